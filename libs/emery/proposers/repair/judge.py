"""Compares outcomes from the sandbox with the shown cases."""

import json
from collections.abc import Sequence
from contextlib import suppress
from difflib import SequenceMatcher

from emery.events.values import Case, Json, JsonObject
from emery.proof.cases import matches
from emery.sandbox.inside.instruments.trials import outcome_of

_UNREADABLE = object()


def result_of(outcome: str) -> Json:
    with suppress(ValueError, RecursionError):
        return json.loads(outcome)
    return _UNREADABLE


def shape_of(outcome: str) -> str:
    """The JSON type of a result, told by its first character."""
    return {"t": "f", "-": "0", **dict.fromkeys("123456789", "0")}.get(outcome[:1], outcome[:1])


class Judge:
    def __init__(self, cases: list[Case], crashes: Sequence[JsonObject] = ()) -> None:
        """`crashes` have no expected value: any result of a type that the cases have will do."""
        self.inputs = [*(case.input for case in cases), *crashes]
        self.cases = cases
        self.expected = [outcome_of(case.expected) for case in cases]
        self._known: dict[tuple[int, str], float] = {}

    def credit(self, index: int, outcome: str) -> float:
        """1 for a pass. Less than a half for a result that is only getting closer."""
        if (index, outcome) not in self._known:
            self._known[index, outcome] = self._credit(index, outcome)
        return self._known[index, outcome]

    def _credit(self, index: int, outcome: str) -> float:
        if index >= len(self.cases):
            return shape_of(outcome) in map(shape_of, self.expected)
        expected = self.expected[index]
        if outcome == expected or matches(self.cases[index].expected, result_of(outcome)):
            return 1
        if shape_of(outcome) != shape_of(expected):
            return 0
        if shape_of(outcome) not in '["{':
            return 0.2
        return 0.2 + 0.25 * SequenceMatcher(None, outcome[:60], expected[:60]).ratio()

    def misses(self, outcomes: list[str]) -> list[tuple[Json, Json]]:
        """The actual and the expected result of each case that returned the wrong one."""
        wrong = [
            (result_of(each), at)
            for at, each in enumerate(outcomes[: len(self.cases)])
            if self.credit(at, each) < 1
        ]
        return [(result, self.cases[at].expected) for result, at in wrong if result is not _UNREADABLE]
