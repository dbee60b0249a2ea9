"""Ways for a step to end a proof early, and how much of what it saw goes on record."""

from typing import TypeVar

from emery.events.evidence import Counterexample, Line
from emery.proof.values import brief, key
from emery.sandbox.inside.loader import FILENAME

MAX_VALUE_BYTES = 64 * 1024

Example = TypeVar("Example", bound=Counterexample)


class Inconclusive(Exception):
    """The claim can't be judged. The message is the reason."""


class Unreached(Inconclusive):
    def __init__(self, lines: list[Line], otherwise: str) -> None:
        super().__init__(f"{unreached_text(lines)} {otherwise}")
        self.otherwise = otherwise


def unreached_text(lines: list[Line]) -> str:
    first = lines[0]
    path = "" if first.path == FILENAME else f" of {first.path}"
    whose = "the parent's " if first.in_parent else ""
    where = f"{whose}line {first.number}{path} (`{first.text}`)"
    what = {None: f"reached {where}", "part": f"reached all of {where}"}.get(
        first.branch, f"made {where} {first.branch}"
    )
    more = f", or {counted(len(lines) - 1, 'more line')}" if len(lines) > 1 else ""
    return f"No input {what}{more}, which the change touches."


class Refutation(Exception):
    """The message is the reason."""

    def __init__(self, reason: str, counterexample: Counterexample | None = None) -> None:
        fitting = recordable([counterexample] if counterexample else [], 1)
        super().__init__(
            f"{reason} The input is too large to record." if counterexample and not fitting else reason
        )
        self.counterexample = fitting[0] if fitting else None


def recordable(examples: list[Example], count: int, limit: int = MAX_VALUE_BYTES) -> list[Example]:
    """The first few whose input and expected value fit in a record. A long wrong result is cut short."""
    return [
        each if len(key(each.actual)) <= limit else each.model_copy(update={"actual": brief(each.actual)})
        for each in examples
        if len(key([each.input, each.expected])) <= 2 * limit
    ][:count]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
