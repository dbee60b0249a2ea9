"""Ways for a step to end a proof early, and how much of what it saw goes on record."""

from typing import TypeVar

from emery.events.evidence import Counterexample
from emery.proof.values import brief, key

MAX_VALUE_BYTES = 64 * 1024

Example = TypeVar("Example", bound=Counterexample)


class Inconclusive(Exception):
    """The claim can't be judged. The message is the reason."""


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
