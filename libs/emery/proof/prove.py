"""Runs the steps in order, and gives the verdict."""

import asyncio
from collections.abc import Set
from typing import NamedTuple

from emery.events.evidence import Counterexample, Evidence
from emery.events.values import Case
from emery.proof.behaviour import Behaviour
from emery.proof.calls import call_each
from emery.proof.cases import check_cases
from emery.proof.chance import asks_a_model, source_of_chance
from emery.proof.claim import Claim
from emery.proof.differences import Difference, Differs
from emery.proof.findings import Findings
from emery.proof.guessing import is_weak, warning
from emery.proof.saving import RelayedSandbox, measure_saving
from emery.proof.score import Scorer, beats, scored_inputs
from emery.proof.scout import Place
from emery.proof.screen import UNCHANGED, check_module, screen
from emery.proof.settings import DEFAULTS, ProofSettings
from emery.proof.smoke import check_it_runs
from emery.proof.subject import Subject, hints_of
from emery.proof.tables import is_table, singles_out
from emery.proof.values import distinct, key
from emery.proof.verdicts import Inconclusive, Refutation, Unreached, counted
from emery.sandbox.protocol import Sandbox, Within


class Outcome(NamedTuple):
    evidence: Evidence
    subject: Subject | None = None
    reached: Set[Place] = frozenset()
    """The changed lines that were run in every way."""
    otherwise: str | None = None
    """Why it would be proven, if only unreached lines stand in the way."""
    difference: Difference | None = None


async def prove(claim: Claim, sandbox: Sandbox, settings: ProofSettings = DEFAULTS) -> Evidence:
    """An outage raises `Unavailable`: it is never a verdict."""
    return (await run_proof(claim, sandbox, settings)).evidence


async def run_proof(claim: Claim, sandbox: Sandbox, settings: ProofSettings = DEFAULTS) -> Outcome:
    proof = _Proof(claim, sandbox, settings)
    try:
        evidence = proof.found.evidence("proven", await proof.run())
    except Inconclusive as why:
        evidence = proof.found.evidence("unproven", str(why))
        if isinstance(why, Unreached):
            return Outcome(evidence, proof.behaviour.subject, proof.behaviour.reached, why.otherwise)
    except Refutation as why:
        evidence = proof.found.evidence("refuted", str(why), why.counterexample)
        return Outcome(
            evidence, proof.behaviour.subject, difference=why.difference if isinstance(why, Differs) else None
        )
    return Outcome(evidence, proof.behaviour.subject, proof.behaviour.reached)


class _Proof:
    """Each goal's method gives the reason why the claim is proven, or raises the reason why it isn't."""

    def __init__(self, claim: Claim, sandbox: Sandbox, settings: ProofSettings) -> None:
        broken = claim.parent is not None and claim.screened and check_module(claim.parent, claim.entry_point)
        self.claim = claim.model_copy(update={"parent": None}) if broken else claim
        self._sandbox, self.settings = sandbox, settings
        self.sandbox = Within(sandbox, claim.artifact) if claim.tree else sandbox
        self.parents = Within(sandbox, claim.parent_artifact) if claim.tree else sandbox
        self.found = Findings()
        self.behaviour = Behaviour(self.claim, sandbox, settings, self.found)

    async def run(self) -> str:
        if self.claim.screened and (objection := await asyncio.to_thread(screen, self.claim)):
            harmless = objection == UNCHANGED and self.claim.goal in ("refactor", "tokens")
            raise Inconclusive(objection) if harmless else Refutation(objection)
        try:
            return await self._reach_goal()
        except Refutation as why:
            if why.counterexample and (error := why.counterexample.error) and not self.behaviour.subject:
                await hints_of(self._sandbox, self.claim.artifact, "The code")
                if error.startswith("ModuleNotFoundError"):
                    raise Inconclusive(f"The code can't run here: {error}.") from None
            raise

    async def _reach_goal(self) -> str:
        goal = self.claim.goal
        if goal == "score":
            return await self._score()
        if goal == "repair" and self.claim.parent:
            return await self._repair(self.claim.parent)
        if goal in ("create", "repair"):
            return await self._create()
        if goal == "tokens" and isinstance(self.sandbox, RelayedSandbox):
            return await self._fewer_tokens(self.sandbox)
        return await self._same_behaviour()

    async def _create(self) -> str:
        await self._check_examples()
        passes, cases = self._require_withheld(self._passes()), (self.claim.shown, self.claim.withheld)
        return f"{passes} {warning(*cases)}" if is_weak(*cases) else passes

    async def _repair(self, parent: str) -> str:
        claim = self.claim
        await self._check_examples()
        before = await check_cases(self.parents, parent, claim.entry_point, claim.cases, self.settings)
        fixed = [case for case, result in zip(claim.cases, before, strict=True) if not result.passed]
        revived = await self._count_revived(parent)
        await self.behaviour.survey()
        if not fixed and not revived:
            raise Inconclusive(
                "It fixes nothing that can be seen: the parent fails no case or workload input that it passes."
            )
        if await asyncio.to_thread(singles_out, claim.code, parent, fixed):
            raise Inconclusive(
                "It writes out the inputs and answers of the cases that it fixes, so it may fix no others."
            )
        reason = self._passes()
        if fixed:
            unseen = any(not result.passed for result in before[len(claim.shown) :])
            caveat = "" if unseen else ", but no withheld one, so only shown cases test the fix"
            reason += f" The parent fails {len(fixed)} of them{caveat}."
        if revived:
            reason += (
                f" It returns on {counted(revived, 'workload input')} where the parent fails, "
                "but no expected value backs what it returns."
            )
        return self._require_withheld(reason)

    async def _count_revived(self, parent: str) -> int:
        """Workload inputs with no case that only the parent fails. One that only the repair fails refutes it."""
        backed = {key(case.input) for case in self.claim.cases}
        workload = [each for each in distinct(self.claim.workload) if key(each) not in backed]
        before, after = [
            await call_each(sandbox, code, self.claim.entry_point, workload, self.settings)
            for sandbox, code in ((self.parents, parent), (self.sandbox, self.claim.code))
        ]
        revived = 0
        for arguments, was, now in zip(workload, before, after, strict=True):
            if was.status == "returned" and now.status not in ("returned", "skipped"):
                self.found.step = "comparison"
                example = Counterexample(input=arguments, expected=was.result, error=now.error)
                raise Refutation("It fails on a workload input that the parent handles.", example)
            revived += now.status == "returned" and was.status not in ("returned", "skipped")
        return revived

    async def _same_behaviour(self) -> str:
        parent = self.claim.parent
        try:
            await self._check_cases(self.claim.shown, self.claim.withheld)
        except Refutation as why:
            if not (parent and await self._fails_too(parent)):
                raise
            if not source_of_chance(parent):
                raise Refutation(
                    f"{why} So does the parent, which needs a repair first.", why.counterexample
                ) from None
            raise Inconclusive(f"{why} So does the parent, which uses {source_of_chance(parent)}.") from None
        self.found.step = "comparison"
        if not parent:
            raise Inconclusive("There is no working parent to compare it with.")
        if asks_a_model(parent):
            raise Inconclusive("The parent uses a model (emery_relay), so its results can't be compared.")
        return await self.behaviour.is_kept()

    async def _fails_too(self, parent: str) -> bool:
        failed = next(result for result in self.found.cases if not result.passed)
        case = Case(input=failed.input, expected=failed.expected)
        [result] = await check_cases(self.parents, parent, self.claim.entry_point, [case], self.settings)
        return not result.passed and not (result.error or "").startswith("ModuleNotFoundError")

    async def _fewer_tokens(self, sandbox: RelayedSandbox) -> str:
        """Every input costs model calls, so none are grown, and withheld cases carry the weight."""
        await self._check_cases(self.claim.shown, self.claim.withheld)
        passes = self._require_withheld(self._passes())
        self.found.step = "measurement"
        saving = self.found.token_saving = await measure_saving(self.claim, sandbox, self.settings)
        measured = (
            f"{saving.estimate:.0%} of the parent's tokens (95% interval {saving.low:.0%} to {saving.high:.0%}) "
            f"on {counted(len(saving.pairs), 'input')}"
        )
        if saving.low <= self.settings.min_token_saving:
            raise Inconclusive(f"It saves {measured}, which is no clear gain. {passes}")
        return f"It saves {measured}. {passes} No inputs were grown, since each would cost model calls."

    async def _score(self) -> str:
        claim = self.claim
        # A better result is a different result, so the inputs that are scored have no expected value.
        scored = set(map(key, scored_inputs(claim)))
        await self._check_cases(
            *([c for c in cases if key(c.input) not in scored] for cases in (claim.shown, claim.withheld))
        )
        self.found.step = "score"
        scorer = Scorer(claim, self.sandbox, self.settings)
        score, parents = await scorer.both()
        self.found.score, self.found.parent_score = score, parents
        if not claim.parent:
            raise Inconclusive(f"It scores {score:.10g}, but there is no working parent to beat.")
        against = "the parent earns no score" if parents is None else f"the parent scores {parents:.10g}"
        if not beats(score, parents, self.settings):
            raise Inconclusive(f"It scores {score:.10g}, and {against}: that is no gain.")
        chance = source_of_chance(claim.code) or source_of_chance(claim.parent)
        if chance and await scorer.both() != (score, parents):
            raise Inconclusive(
                f"It scored {score:.10g}, but the scores change from run to run with {chance}. "
                "Use a fixed seed and a fixed number of steps."
            )
        return f"It scores {score:.10g}, and {against}."

    async def _check_examples(self) -> None:
        """For the goals that only expected values can prove."""
        await self._check_cases(self.claim.shown, self.claim.withheld)
        if not self.claim.cases:
            await check_it_runs(self.claim, self.sandbox, self.settings)
        elif await is_table(self.claim, self.sandbox, self.settings):
            self.found.step = "cases"
            raise Refutation("It is a table of the shown cases, with no rule for other inputs.")

    async def _check_cases(self, shown: list[Case], withheld: list[Case]) -> None:
        # In separate runs, so that no error or result of a shown case can carry a withheld input.
        self.found.step = "cases"
        for cases, kind in ((shown, "shown"), (withheld, "withheld")):
            secret = kind == "withheld"
            results = await check_cases(
                self.sandbox, self.claim.code, self.claim.entry_point, cases, self.settings
            )
            self.found.cases += [result.model_copy(update={"withheld": secret}) for result in results]
            self.found.step = "withheld" if secret and cases else self.found.step
            if failed := [result for result in self.found.cases if not result.passed]:
                reason = f"It fails {len(failed)} of {counted(len(cases), f'{kind} case')}."
                raise Refutation(reason, Counterexample.model_validate(dict(failed[0])))

    def _passes(self) -> str:
        if not self.claim.cases:
            return "No case gives an expected value."
        return f"It passes {counted(len(self.claim.cases), 'case')}, {len(self.claim.withheld)} of them withheld."

    def _require_withheld(self, reason: str) -> str:
        shown = {key(case.input) for case in self.claim.shown}
        if all(key(case.input) in shown for case in self.claim.withheld):
            least = self.settings.withhold_from
            raise Inconclusive(
                f"{reason} A proof needs a withheld case, and so at least {least} different cases."
            )
        return reason
