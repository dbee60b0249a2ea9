"""Step 4: looks for a call on which the code and its parent differ.

Instrumented runs steer the search and point at suspects. The referee then runs the unmodified programs, on the
suspects at once and on everything else at the end, so code that behaves only while it is watched gains nothing.
"""

import asyncio
from collections.abc import Sequence
from itertools import islice

from emery.events.evidence import Counterexample, Line
from emery.events.values import JsonObject
from emery.proof.differences import Difference, Differs
from emery.proof.doubts import doubts_about, doubts_about_private_state
from emery.proof.forms import exact
from emery.proof.inputs.corpus import Corpus
from emery.proof.inputs.drawn import draw
from emery.proof.inputs.resize import simpler
from emery.proof.inputs.schema import Filter
from emery.proof.inputs.shape import Shape
from emery.proof.observation import Budget
from emery.proof.referee import HASH_SEEDS, SLOWDOWN, Referee
from emery.proof.scout import Scout, Usable
from emery.proof.settings import ProofSettings
from emery.proof.subject import Subject
from emery.proof.values import size
from emery.proof.verdicts import Inconclusive, counted
from emery.sandbox.protocol import Sandbox

ROUND = Budget(steps=150_000, seconds=0.2)
LARGE = Budget(steps=50_000, seconds=0.4)
PATIENT = Budget(steps=1_000_000, seconds=12)
SHRINKING = Budget(steps=100_000, seconds=0.1)
SUSPECTS = 12
MOST_CONFIRMED = 300
FEW_INPUTS = 3
SHRINK_ROUNDS = 10
SHRINK_INPUTS = 150
SHRINK_BYTES = 4 * 1024 * 1024
REPLAY_SECONDS = 4
DIFFERS = "It behaves differently from its parent."
REMEMBERS = "It is not always right on this input: its result depends on earlier calls."


class Comparison:
    def __init__(
        self, subject: Subject, sandbox: Sandbox, settings: ProofSettings, keep_valid: Filter
    ) -> None:
        self.subject, self.claim, self.settings = subject, subject.claim, settings
        self.referee = Referee(subject, sandbox, settings)
        self.scout = Scout(self.referee, keep_valid)
        self.rng = self.claim.random(settings.seed)
        self._shape = Shape()

    @property
    def unreached(self) -> list[Line]:
        return self.scout.new.unreached() + self.scout.old.unreached()

    @property
    def notes(self) -> list[str]:
        remarks = self.referee.remarks
        private = [
            "Its private attributes differ, but no later call could tell. Changing a public attribute wasn't tried."
        ] * remarks.private_state_differs
        accepted = [
            f"It differs where `{each.when}`, which is accepted: {each.because}"
            for each in self.claim.accepted
        ]
        return remarks.notes + private + accepted * remarks.was_accepted

    def summary(self) -> str:
        """What stands behind finding no difference. Raises `Inconclusive` if that is too little."""
        scout, referee, enough = self.scout, self.referee, self.settings.min_compared_inputs
        compared = len(referee.compared - referee.excused)
        for doubt in [*referee.remarks.doubts, *self._doubts()]:
            raise Inconclusive(doubt)
        if compared < len(referee.excused):
            raise Inconclusive(
                "The parent gives two different results for most inputs, so little can be compared."
            )
        covered = scout.new.coverage == 1 and compared >= FEW_INPUTS and scout.returned >= FEW_INPUTS
        only_raises = scout.old.coverage == 1 and not scout.returned
        if not compared or (scout.returned < enough <= scout.tried and not covered and not only_raises):
            raise Inconclusive(
                f"Too little could be compared ({counted(scout.returned, 'input')}): the parent failed or was too "
                f"slow on the rest, or they were outside the schema. More {'tests' if self.claim.tree else 'cases'} "
                "would help."
            )
        cases = f"passes {counted(len(self.claim.cases), 'case')} and " if self.claim.cases else ""
        return (
            f"It {cases}agrees with its parent on {counted(compared, 'input')}. The inputs reached "
            f"{scout.new.coverage or 0:.0%} of its branches and {scout.old.coverage or 0:.0%} of the parent's."
        )

    def _doubts(self) -> list[str]:
        doubts, remarks = (
            list(doubts_about(self.subject, self._shape, self.scout.new.features)),
            self.referee.remarks,
        )
        if remarks.private_state_differs:
            doubts += doubts_about_private_state(self.subject.change, self._shape, remarks.containers)
        return doubts

    async def refute(self) -> None:
        """Raises `Refutation` if the programs differ."""
        corpus = await self.subject.corpus(self.subject.examples(), self.rng)
        self._shape = corpus.shape
        corpus.aim(self.subject.change.entries)
        await self._search(corpus, self.settings.comparison_rounds, withheld=False)
        workload = list({exact(each): self.subject.call_of(each) for each in self.claim.workload}.values())
        await self._replay(workload, self.settings.run_timeout / SLOWDOWN, corpus.shape, withheld=False)
        if self.claim.withheld:
            # Kept apart, because what grows from a withheld case would give it away.
            seeds = [self.subject.call_of(case.input) for case in self.claim.withheld]
            await self._search(await self.subject.corpus(seeds, self.rng), 0, withheld=True)

    async def survey(self) -> list[Counterexample]:
        """For a repair, which is meant to differ: the simplest inputs on which it does."""
        corpus = await self.subject.corpus(self.subject.examples(), self.rng)
        self.referee.settled.update(exact(self.subject.call_of(case.input)) for case in self.claim.cases)
        usable = [each for share in (0.25, 1) for each in await self._round(corpus, share)]
        calls = [each.call for each in usable if not (each.suspect and each.suspect.new.status == "slow")]
        found = await self.referee.replay(calls, max((each.seconds for each in usable), default=0))
        found.sort(key=lambda each: (each.old.status != "returned", size(each.call)))
        return [each.counterexample(self.subject) for each in found[:SUSPECTS]]

    async def _search(self, corpus: Corpus, rounds: int, withheld: bool) -> None:
        usable: list[Usable] = []

        async def check(found: list[Usable]) -> None:
            usable.extend(found)
            await self._convict([each.suspect for each in found if each.suspect], corpus.shape, withheld)

        is_learning = True
        for number in range(2 * rounds + 1):
            before = self.scout.reached
            if number == 2 and self.unreached:
                corpus.grower.invents_functions = True
                corpus.add_texts((await draw([], corpus.clues.patterns))[1])
            # Most differences show early, so a short round goes first.
            await check(await self._round(corpus, 0.25 if number == 0 else 1, is_learning))
            if number == 0 and self.subject.change.edits.patterns and not withheld:
                corpus.add_texts((await draw([], self.subject.change.edits.patterns))[1])
            is_learning = before < self.scout.reached or not (withheld or self.scout.is_done)
            if number >= rounds and (withheld or not (before < self.scout.reached or self.unreached)):
                break
        if self.referee.remarks.private_state_differs:
            await check(await self.scout.explore(corpus.probing(), ROUND))
        if not withheld:
            if self.scout.usable < self.settings.min_compared_inputs:
                await check(await self.scout.explore(sorted(self.scout.too_slow, key=size)[:30], PATIENT))
            await check(await self.scout.explore(await asyncio.to_thread(corpus.large), LARGE))
        if not any(each.suspect for each in usable):
            usable = [each for each in usable if each.was_traced]
        usable.sort(key=lambda each: (not each.suspect, not each.novel, each.seconds))
        await self._replay_affordable(usable, corpus.shape, withheld)

    async def _round(self, corpus: Corpus, share: float, traces: bool = True) -> list[Usable]:
        calls = await asyncio.to_thread(corpus.batch, int(share * self.settings.inputs_per_round))
        return await self.scout.explore(
            calls, Budget(int(share * ROUND.steps), ROUND.seconds), corpus, traces
        )

    async def _replay_affordable(self, usable: list[Usable], shape: Shape, withheld: bool) -> None:
        """As many of them as there is time for, from the front."""
        chosen, seconds = [], 0.0
        for each in usable:
            if seconds < REPLAY_SECONDS and each.seconds < self.settings.call_timeout:
                chosen.append(each)
                seconds += each.seconds
        calls, longest = [each.call for each in chosen], max((each.seconds for each in chosen), default=0)
        await self._replay(calls, longest, shape, withheld)
        for seed in HASH_SEEDS[1:] if self.subject.change.edits.uses_sets and not withheld else ():
            # With few possible inputs, a set's order can be right by luck.
            suspects = await self.referee.replay(calls[:60], longest, seed)
            await self._convict(suspects, shape, withheld, seed)

    async def _replay(self, calls: list[JsonObject], seconds: float, shape: Shape, withheld: bool) -> None:
        referee = self.referee
        suspects = await referee.replay(calls, seconds) if calls else []
        await self._convict(suspects, shape, withheld)
        suspects = [
            each for each in suspects if referee.judge(*each[:3]) and exact(each.call) not in referee.excused
        ]
        await self._convict(suspects[:MOST_CONFIRMED], shape, withheld, count=MOST_CONFIRMED)
        referee.excused.update(exact(each.call) for each in suspects[MOST_CONFIRMED:])
        left = [
            each for each in suspects if exact(each.call) not in referee.excused and _is_plain_to_see(each)
        ]
        if left and not referee.remarks.doubts and await referee.is_steady(calls, left[0]):
            earlier = calls[: calls.index(left[0].call)][-MOST_CONFIRMED:]
            after = [left[0]._replace(call=left[0].call | {"@before": [each]}) for each in earlier]
            await self._convict(after, shape, withheld, count=MOST_CONFIRMED, reason=REMEMBERS)
            raise Differs(REMEMBERS, left[0], self.subject, withheld)
        referee.excused.update(exact(each.call) for each in left)

    async def _convict(
        self,
        suspects: list[Difference],
        shape: Shape,
        withheld: bool,
        hash_seed: int = 0,
        count: int = SUSPECTS,
        reason: str = DIFFERS,
    ) -> None:
        prompt = sorted((each for each in suspects if not each.out_of_resources), key=_simplicity)
        stuck = sorted((each for each in suspects if each.out_of_resources), key=_simplicity)
        # The largest show best whether the parent agrees with itself.
        for group in (prompt if len(prompt) <= count else prompt[: count - 4] + prompt[-4:], stuck[:2]):
            if group and (found := await self.referee.confirm(group, hash_seed)):
                best = await self._shrink(found, shape)
                raise Differs(reason, best, self.subject, withheld)

    async def _shrink(self, found: Sequence[Difference], shape: Shape) -> Difference:
        if found[0].varies:  # A small one would show under some hash seeds only.
            return max(found, key=lambda each: (size(each.call)[0] < 300, size(each.call)))
        best = first = min(found, key=_simplicity)
        # At the smallest size that exhausts a resource, whether it does is an accident of the surroundings.
        for _ in range(0 if first.out_of_resources else SHRINK_ROUNDS):
            calls = await asyncio.to_thread(_smaller, best.call, shape)
            suspects = [each.suspect for each in await self.scout.explore(calls, SHRINKING) if each.suspect]
            plain = [
                each
                for each in suspects
                if not each.out_of_resources and _simplicity(each) < _simplicity(best)
            ]
            if not plain:
                break
            best = min(plain, key=_simplicity)
        return first if best is first else next(iter(await self.referee.confirm([best])), first)


def _simplicity(difference: Difference) -> tuple[bool, bool, tuple[int, str]]:
    """A wrong result tells a reviewer more than another exception, or an input that is read further."""
    is_result = difference.mismatch.path[0] == "result"
    return not is_result, difference.old.status != "returned", size(difference.call)


def _is_plain_to_see(difference: Difference) -> bool:
    """Otherwise a closer look in a fresh process has settled it."""
    old, new = difference.old, difference.new
    return bool(old.text and new.text) and old.readings == new.readings


def _smaller(call: JsonObject, shape: Shape) -> list[JsonObject]:
    limit = size(call)
    count = max(8, min(3 * SHRINK_INPUTS, SHRINK_BYTES // limit[0]))
    smaller = {exact(each): each for each in islice(simpler(call, shape), count) if size(each) < limit}
    return sorted(smaller.values(), key=size)[:SHRINK_INPUTS]
