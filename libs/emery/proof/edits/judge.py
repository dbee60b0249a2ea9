"""Gives each function of an edit its verdict. A private one is judged through the public functions that use it."""

import asyncio
import logging
from collections.abc import Callable, Mapping, Sequence

from emery.events.evidence import Accepted, Evidence, Line
from emery.events.values import Goal, JsonObject, Value
from emery.proof.claim import Claim
from emery.proof.edits.versions import Function, Versions
from emery.proof.measure import measure
from emery.proof.prove import Outcome, run_proof
from emery.proof.reading.outline import LOOSE, Definition
from emery.proof.settings import ProofSettings
from emery.proof.subject import hints_of
from emery.proof.syntax import BadModule, syntax_tree
from emery.proof.verdicts import Inconclusive, unreached_text
from emery.proof.witness import failing_test, missing_test, witness_test
from emery.sandbox.protocol import Sandbox

log = logging.getLogger(__name__)

AT_ONCE = 2
KEEPS_BEHAVIOUR = ("refactor", "speed")


class Ruling(Value):
    function: str
    evidence: Evidence
    test: str | None = None
    """For a refutation: a pytest file that passes on the old code and fails on the new."""


class Judge:
    def __init__(
        self,
        versions: Versions,
        sandbox: Sandbox,
        settings: ProofSettings,
        accepted: Mapping[str, list[Accepted]] | None = None,
        extras: Mapping[Function, JsonObject] | None = None,
    ) -> None:
        """`extras` are further fields of a function's claim, such as its cases."""
        self.versions, self.sandbox, self.settings = versions, sandbox, settings
        self._accepted, self._extras = accepted or {}, extras or {}
        self._outcomes: dict[Function, Outcome] = {}
        self._tests: dict[Function, str | None] = {}
        self.on_start: Callable[[Function], None] = lambda _: None

    async def rule(self, functions: Sequence[Function], goal: Goal) -> list[Ruling]:
        """A function that is new gets no ruling."""
        functions = [each for each in functions if await self._was_there(each)]
        keeps = goal in KEEPS_BEHAVIOUR
        through = {
            each: (keeps and await asyncio.to_thread(self._callers, each)) or [each] for each in functions
        }
        turn = asyncio.Semaphore(AT_ONCE)

        async def examine(function: Function) -> None:
            async with turn:
                self.on_start(function)
                try:
                    self._outcomes[function] = await self._examine(function, "refactor" if keeps else goal)
                except (LookupError, TypeError, ValueError, RecursionError) as fault:
                    # Code of any shape comes through here. One function mustn't cost the others their verdicts.
                    log.exception("The proof of %s stopped", function)
                    self._outcomes[function] = _outright(
                        "unproven", f"A fault in Emery stopped it: {fault!r}."
                    )

        await asyncio.gather(*map(examine, dict.fromkeys(one for each in through.values() for one in each)))
        rulings = [self._ruling(each, through[each]) for each in functions]
        return (
            [await self._timed(*each) for each in zip(functions, rulings, strict=True)]
            if goal == "speed"
            else rulings
        )

    def claim(self, function: Function, goal: Goal) -> Claim:
        old, new = self.versions.trees(function.path)
        return Claim(
            goal=goal,
            code=new.source(),
            parent=old.source(),
            entry_point=function.name,
            tree=new,
            parent_tree=old,
            accepted=self._accepted.get(str(function), []),
            screened=False,
            **self._extras.get(function, {}),
        )

    def _definitions(self, function: Function) -> tuple[Definition | None, Definition | None]:
        old, new = (
            each.outline(function.path).get(function.name) for each in self.versions.sources(function.path)
        )
        return old, new

    async def _was_there(self, function: Function) -> bool:
        if function.name == LOOSE or function.name.endswith("__") or self._definitions(function)[0]:
            return True
        return not await self._lacks(function, is_old=True)

    async def _lacks(self, function: Function, is_old: bool) -> bool:
        claim = self.claim(function, "refactor")
        if function.path not in (self.versions.old if is_old else self.versions.new).contents:
            return True
        try:
            await hints_of(self.sandbox, claim.parent_artifact if is_old else claim.artifact, "It")
        except Inconclusive as why:
            return "the code defines no function" in str(why)
        return False

    def _callers(self, function: Function) -> list[Function]:
        was, now = self._definitions(function)
        definition = was or now
        return self.versions.public_users(*function) if definition and definition.is_private else []

    async def _examine(self, function: Function, goal: Goal) -> Outcome:
        claim = self.claim(function, goal)
        try:
            syntax_tree(claim.code)
        except BadModule as fault:
            return _outright("unproven", f"{function.path} doesn't load. {fault}")
        if not self.versions.changed_paths:
            return _outright("unproven", "Nothing has changed, so there is nothing to prove.")
        was, now = self._definitions(function)
        if not now and await self._lacks(function, is_old=False):
            self._tests[function] = missing_test(self.versions.trees(function.path)[0].module, function.name)
            return _outright("refuted", "It is gone, so its callers now fail.")
        if not was and await self._lacks(function, is_old=True):
            return _outright(
                "unproven", "It is new, and Python calls it unasked, so existing objects may act otherwise."
            )
        outcome = await run_proof(claim, self.sandbox, self.settings)
        tests = outcome.evidence.tests
        if outcome.difference and outcome.subject:
            self._tests[function] = await witness_test(outcome.difference, outcome.subject, self.sandbox)
        elif tests and tests.failed:
            self._tests[function] = failing_test(next(iter(tests.failed)), function.name)
        return outcome

    def _ruling(self, function: Function, through: list[Function]) -> Ruling:
        verdicts = {each: self._evidence(each) for each in through}
        worst = min(through, key=lambda each: ("refuted", "unproven", "proven").index(verdicts[each].verdict))
        evidence = verdicts[worst]
        if through != [function]:
            names = ", ".join(f"`{each.name}`" for each in through)
            reason = f"Through `{worst.name}`: {evidence.reason}"
            if evidence.verdict == "proven" and not self._was_entered(function, through):
                evidence, reason = (
                    evidence.model_copy(update={"verdict": "unproven"}),
                    f"No input to {names} reached it.",
                )
            elif evidence.verdict == "proven" and len(through) > 1:
                reason = f"It is private, and its callers are proven: {names}. {reason}"
            evidence = evidence.model_copy(update={"reason": reason})
        return Ruling(function=str(function), evidence=evidence, test=self._tests.get(worst))

    def _evidence(self, function: Function) -> Evidence:
        """A helper's line that this function has no way to reach may have been reached through another."""
        outcome = self._outcomes[function]
        if outcome.otherwise is None:
            return outcome.evidence
        reached = {place for each in self._outcomes.values() for place in each.reached}
        lines = outcome.evidence.unreached
        left = [
            each
            for each in lines
            if (each.path, each.number, each.in_parent) not in reached or self._is_in(function, each)
        ]
        if left:
            return outcome.evidence.model_copy(
                update={"unreached": left, "reason": f"{unreached_text(left)} {outcome.otherwise}"}
            )
        notes = [
            *outcome.evidence.notes,
            "Some changed lines of its helpers were only reached through other callers.",
        ]
        return outcome.evidence.model_copy(
            update={"verdict": "proven", "reason": outcome.otherwise, "unreached": [], "notes": notes}
        )

    def _is_in(self, function: Function, line: Line) -> bool:
        definition = self._definitions(function)[not line.in_parent]
        statements = definition.statements if definition and line.path == function.path else []
        return any(each.first <= line.number <= each.last for each in statements)

    def _was_entered(self, function: Function, through: list[Function]) -> bool:
        definition = self._definitions(function)[1]
        heads = {
            (function.path, getattr(each, "lineno", 0), False)
            for each in (definition.nodes if definition else [])
        }
        return any(not heads.isdisjoint(self._outcomes[each].reached) for each in through)

    async def _timed(self, function: Function, ruling: Ruling) -> Ruling:
        if (behaviour := ruling.evidence).verdict != "proven":
            return ruling
        timing = await measure(self.claim(function, "speed"), self.sandbox, self.settings)
        found = {name: getattr(timing, name) for name in ("verdict", "step", "speedup", "counterexample")}
        evidence = behaviour.model_copy(update=found | {"reason": f"{timing.reason} {behaviour.reason}"})
        return ruling.model_copy(update={"evidence": evidence})


def _outright(verdict: str, reason: str) -> Outcome:
    return Outcome(Evidence.model_validate({"verdict": verdict, "reason": reason, "step": "screen"}))
