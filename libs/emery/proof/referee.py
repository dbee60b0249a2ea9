"""Decides whether two unmodified programs differ on an input. Each runs in a sandbox of its own."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from emery.events.evidence import Counterexample
from emery.events.values import Json, JsonObject
from emery.proof.calls import call_each
from emery.proof.cases import matches
from emery.proof.claim import Claim
from emery.proof.settings import ProofSettings
from emery.proof.values import key, leaves
from emery.proof.verdicts import Inconclusive
from emery.sandbox.protocol import Call, Sandbox

SLOWDOWN = 20
"""A candidate may take this many times as long as the parent before it is thought to hang."""
ROUNDING = 1e-14
UNSTEADY = (
    "The parent gave two different results for one input, so there is nothing to compare with. "
    "It may depend on chance, the time or earlier calls."
)


class Difference(NamedTuple):
    input: JsonObject
    expected: Json
    call: Call

    @property
    def out_of_resources(self) -> bool:
        return self.call.status in ("timeout", "crashed") or (self.call.error or "").startswith(
            ("RecursionError", "MemoryError")
        )

    def counterexample(self, withheld: bool = False) -> Counterexample:
        actual, error = self.call.result, self.call.error
        return Counterexample(
            input=self.input, expected=self.expected, actual=actual, error=error, withheld=withheld
        )


def agrees(arguments: JsonObject, expected: Json, call: Call, settings: ProofSettings) -> bool:
    if call.status != "returned":
        return False
    if matches(expected, call.result, settings.float_tolerance):
        return True
    # Floats that cancel leave rounding error, and no relative tolerance makes 0.0 match 5e-17.
    floats = sum(min(abs(each), 1e15) for each in leaves(arguments) if isinstance(each, float))
    return matches(expected, call.result, settings.float_tolerance, noise=ROUNDING * floats)


class Referee:
    def __init__(self, claim: Claim, parent: str, sandbox: Sandbox, settings: ProofSettings) -> None:
        self.claim, self.parent, self.sandbox, self.settings = claim, parent, sandbox, settings
        self.compared: set[str] = set()
        self._settled = {key(case.input) for case in claim.cases}

    async def differences(self, inputs: Sequence[JsonObject], seconds: float) -> list[Difference]:
        """`seconds` is the longest that the parent is expected to take over one input.

        Inputs on which the parent gives no result don't count. Nor do the cases: their expected values decide.
        """
        inputs = [each for each in inputs if key(each) not in self._settled]
        quick = min(max(1, SLOWDOWN * seconds), self.settings.run_timeout)
        generous = max(quick, self.settings.call_timeout)
        calls = await self._call(self.parent, inputs, generous)
        pending = [
            (each, call.result) for each, call in zip(inputs, calls, strict=True) if call.status == "returned"
        ]
        for patience in sorted({quick, generous}):
            calls = await self._call(self.claim.code, [each for each, _ in pending], patience)
            unanswered = ("skipped",) if patience == generous else ("skipped", "timeout")
            outcomes = [Difference(*pair, call) for pair, call in zip(pending, calls, strict=True)]
            answered = [each for each in outcomes if each.call.status not in unanswered]
            self.compared.update(key(each.input) for each in answered)
            if found := [each for each in answered if not agrees(*each, self.settings)]:
                return found
            pending = [(each.input, each.expected) for each in outcomes if each.call.status in unanswered]
        if pending:
            raise Inconclusive("It is too slow to be compared with its parent.")
        return []

    async def confirm(self, difference: Difference) -> Difference | None:
        """The difference as fresh processes show it, with no earlier call; None if it doesn't show there."""
        arguments, expected, call = difference
        programs = [self.parent] if call.status == "timeout" else [self.parent, self.claim.code]
        runs = await asyncio.gather(
            *(self._call(code, [arguments], self.settings.run_timeout) for code in programs)
        )
        if not agrees(arguments, expected, runs[0][0], self.settings):
            raise Inconclusive(UNSTEADY)
        again = difference if call.status == "timeout" else difference._replace(call=runs[1][0])
        return None if agrees(*again, self.settings) else again

    async def _call(self, code: str, inputs: Sequence[JsonObject], patience: float) -> list[Call]:
        return await call_each(self.sandbox, code, self.claim.entry_point, inputs, self.settings, patience)
