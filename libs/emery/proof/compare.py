"""Step 4: looks for an input on which the code and its parent differ.

Instrumented runs steer the search and point at suspects. The referee then runs the unmodified programs, on the
suspects at once and on everything else at the end, so code that behaves only while it is watched gains nothing.
"""

import asyncio
from collections.abc import Iterable, Sequence
from itertools import islice

from emery.events.evidence import Counterexample
from emery.events.values import JsonObject
from emery.proof.claim import Claim
from emery.proof.inputs.corpus import Corpus
from emery.proof.inputs.resize import simpler
from emery.proof.inputs.schema import Filter
from emery.proof.inputs.shape import Shape
from emery.proof.probe import Budget
from emery.proof.referee import SLOWDOWN, Difference, Referee
from emery.proof.scout import Scout, Usable
from emery.proof.settings import ProofSettings
from emery.proof.syntax import entry_function, parameters
from emery.proof.values import distinct, size
from emery.proof.verdicts import Inconclusive, Refutation, counted
from emery.sandbox.protocol import Sandbox

ROUND = Budget(steps=150_000, seconds=0.2)
LARGE = Budget(steps=50_000, seconds=0.8)
PATIENT = Budget(steps=1_000_000, seconds=12)
SHRINKING = Budget(steps=100_000, seconds=0.1)
SUSPECTS = 12
FEW_INPUTS = 3
SHRINK_ROUNDS = 10
SHRINK_INPUTS = 150
REPLAY_SECONDS = 4
REPLAY_BYTES = 4 * 1024 * 1024
DIFFERS = "It behaves differently from its parent."


class Comparison:
    def __init__(
        self, claim: Claim, parent: str, sandbox: Sandbox, settings: ProofSettings, keep_valid: Filter
    ) -> None:
        self.claim, self.parent, self.settings = claim, parent, settings
        self.scout = Scout(claim, parent, sandbox, keep_valid)
        self.referee = Referee(claim, parent, sandbox, settings)
        self.rng = claim.random(settings.seed)
        self.unvaried = set(parameters(entry_function(parent, claim.entry_point)))
        """Optional parameters of unknown type."""

    @property
    def coverage(self) -> float | None:
        return self.scout.coverage(self.claim.code)

    def summary(self) -> str:
        """What stands behind finding no difference. Raises `Inconclusive` if that is too little."""
        scout, enough = self.scout, self.settings.min_compared_inputs
        inputs = counted(len(self.referee.compared), "input")
        covered = self.coverage == 1 and len(self.referee.compared) >= FEW_INPUTS
        some = self.referee.compared or self.claim.cases
        if not some or (scout.usable < enough <= scout.tried and not covered):
            raise Inconclusive(
                f"Too little could be compared ({inputs}): the parent failed or was too slow on the rest, "
                "or they were outside the schema. More cases would help."
            )
        ours, parents = self.coverage or 0, scout.coverage(self.parent) or 0
        if self.unvaried and parents < 1:
            raise Inconclusive(
                f"Some of the parent's branches weren't reached. {_unknown(min(self.unvaried))}"
            )
        cases = f"passes {counted(len(self.claim.cases), 'case')} and " if self.claim.cases else ""
        return (
            f"It {cases}agrees with its parent on {inputs}. "
            f"The inputs reached {ours:.0%} of its branches and {parents:.0%} of the parent's."
        )

    async def refute(self) -> None:
        """Raises `Refutation` if the programs differ."""
        workload = distinct(self.claim.workload)
        corpus = await self._corpus([case.input for case in self.claim.shown] + workload)
        await self._search(corpus, self.settings.comparison_rounds, withheld=False)
        found = await self.referee.differences(workload, self.settings.run_timeout / SLOWDOWN)
        await self._convict(found, corpus.shape, withheld=False)
        if self.claim.withheld:
            # Kept apart, because what grows from a withheld case would give it away.
            await self._search(
                await self._corpus([case.input for case in self.claim.withheld]), 0, withheld=True
            )

    async def survey(self) -> list[Counterexample]:
        """For a repair, which is meant to differ: the simplest inputs on which it does."""
        corpus = await self._corpus([case.input for case in self.claim.shown] + self.claim.workload)
        usable = [each for share in (0.25, 1) for each in await self._round(corpus, share)]
        found = await self._replay(each for each in usable if not each.slow)
        return [each.counterexample() for each in sorted(found, key=lambda each: size(each.input))]

    async def _corpus(self, seeds: Sequence[JsonObject]) -> Corpus:
        corpus = await asyncio.to_thread(Corpus, self.claim, seeds, self.rng)
        unknown = {str(name): part for name, part in corpus.shape.fields.items() if not part.kinds}
        if required := [name for name, part in unknown.items() if not part.optional]:
            raise Inconclusive(_unknown(required[0]))
        blind = [str(name) for name, part in corpus.shape.fields.items() if part.kinds == [type(None)]]
        self.unvaried.intersection_update([*unknown, *blind])
        for name in unknown:
            del corpus.shape.fields[name]
        return corpus

    async def _search(self, corpus: Corpus, rounds: int, withheld: bool) -> None:
        usable: list[Usable] = []

        async def check(found: list[Usable]) -> None:
            usable.extend(found)
            await self._convict(await self._check_suspects(found), corpus.shape, withheld)

        for number in range(2 * rounds + 1):
            before = self.scout.reached
            # Most differences show early, so a short round goes first.
            await check(await self._round(corpus, share=0.25 if number == 0 else 1))
            if number >= rounds and before == self.scout.reached:
                break
        if not withheld:
            if self.scout.usable < self.settings.min_compared_inputs:
                await check(await self.scout.explore(sorted(self.scout.too_slow, key=size)[:30], PATIENT))
            await check(await self.scout.explore(await asyncio.to_thread(corpus.large), LARGE))
        usable.sort(key=lambda each: (not each.suspect, not each.novel, each.seconds))
        await self._convict(await self._replay(usable), corpus.shape, withheld)

    async def _round(self, corpus: Corpus, share: float) -> list[Usable]:
        inputs = await asyncio.to_thread(corpus.batch, int(share * self.settings.inputs_per_round))
        return await self.scout.explore(inputs, Budget(int(share * ROUND.steps), ROUND.seconds), corpus)

    async def _check_suspects(self, usable: list[Usable]) -> list[Difference]:
        suspects = sorted((each for each in usable if each.suspect), key=lambda each: size(each.input))
        prompt = [each for each in suspects if not each.slow]
        return await self._replay(prompt[:SUSPECTS] or suspects[:1])

    async def _replay(self, usable: Iterable[Usable]) -> list[Difference]:
        """Has the referee run as many of them as is affordable, from the front."""
        chosen, seconds, room = [], 0.0, REPLAY_BYTES
        for each in usable:
            if (
                seconds < REPLAY_SECONDS
                and each.seconds < self.settings.call_timeout
                and each.result_bytes < room
            ):
                chosen.append(each)
                seconds, room = seconds + each.seconds, room - each.result_bytes
        longest = max((each.seconds for each in chosen), default=0)
        return await self.referee.differences([each.input for each in chosen], longest)

    async def _convict(self, found: list[Difference], shape: Shape, withheld: bool) -> None:
        found.sort(key=lambda each: (each.out_of_resources, size(each.input)))
        for each in found[:SUSPECTS]:
            if confirmed := await self.referee.confirm(each):
                raise Refutation(DIFFERS, (await self._shrink(confirmed, shape)).counterexample(withheld))
        if wrong := [each for each in found if not each.out_of_resources]:
            reason = "It is not always right on this input: its result depends on earlier calls or on chance."
            raise Refutation(reason, wrong[0].counterexample(withheld))

    async def _shrink(self, difference: Difference, shape: Shape) -> Difference:
        # At the smallest size that exhausts a resource, whether it does is an accident of the surroundings.
        if difference.out_of_resources:
            return difference
        best = difference
        for _ in range(SHRINK_ROUNDS):
            inputs = await asyncio.to_thread(_smaller, best.input, shape)
            usable = await self.scout.explore(inputs, SHRINKING)
            found = await self._check_suspects([each for each in usable if not each.slow])
            if not (plain := [each for each in found if not each.out_of_resources]):
                break
            best = min(plain, key=lambda each: size(each.input))
        return difference if best is difference else await self.referee.confirm(best) or difference


def _unknown(parameter: str) -> str:
    return f"Nothing shows what `{parameter}` may be: add a case, a type hint or a schema."


def _smaller(arguments: JsonObject, shape: Shape) -> list[JsonObject]:
    limit = size(arguments)
    count = max(8, min(3 * SHRINK_INPUTS, REPLAY_BYTES // limit[0]))
    smaller = [each for each in distinct(islice(simpler(arguments, shape), count)) if size(each) < limit]
    return sorted(smaller, key=size)[:SHRINK_INPUTS]
