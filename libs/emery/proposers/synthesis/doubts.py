"""Reasons to keep back a program that fits. Two withheld cases often let a guessed condition through."""

import re
from collections.abc import Iterator

from emery.proposers.synthesis.terms import CHOICE, FAILED, Term, subterms

CLOSE = 0.05
"""A gap this small a share of the examples' range settles a threshold well enough."""
ROUNDER = 1.5
"""So does a number whose equally round neighbours are this many gaps away."""
ENOUGH_EXAMPLES = 3
ROUND_STEPS = [step * 10**power for power in range(13) for step in (1, 5)]


def doubts(program: Term, description: str) -> Iterator[str]:
    """Each says which examples would settle it. A number or a word that the description names is no guess."""
    named = _words(description)
    for term in subterms(program):
        test = term.args[0] if term.op is CHOICE else term
        if _words(repr(test.op.constants)) <= named:
            continue
        if term.op.name in ("above", "enough"):
            yield from _open_threshold(term)
        elif term.op is CHOICE and test.op.name == "matches":
            yield from _chance_word(term)


def _open_threshold(test: Term) -> Iterator[str]:
    [bound], [number] = test.op.constants, test.args
    rows = sorted(pair for pair in zip(number.values, test.values, strict=True) if FAILED not in pair)
    below = [value for value, outcome in rows if outcome == rows[0][1]]
    if bound == 0 or len(below) == len(rows):
        return
    low, high = below[-1], rows[len(below)][0]
    roundness = max((step for step in ROUND_STEPS if bound % step == 0), default=0)
    if high - low > max(number.holds(int), roundness / ROUNDER, CLOSE * (rows[-1][0] - rows[0][0])):
        yield (
            f"The examples suggest a threshold between {low} and {high}, but not where. "
            "Add an example close to it on each side."
        )


def _chance_word(choice: Term) -> Iterator[str]:
    """A word that steers a program is a marker: it is dropped, added or has a field to itself. Data is copied."""
    test, *branches = choice.args
    [token], [text] = test.op.constants, test.args
    results = [str(result) for result, taken in zip(choice.values, test.values, strict=True) if taken is True]
    words = _words(token)
    written = _words(repr([part.op.constants for branch in branches for part in subterms(branch)]))
    is_code = test.op.code == "{0} == {1}" and text.cost < 3
    copied = all(words <= _words(result) for result in results)
    if words - written and copied and not is_code and len(results) < ENOUGH_EXAMPLES:
        yield (
            f"The examples that are treated differently share {token!r}, which may be chance. "
            "Add more examples of each kind."
        )


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+|\d+", text.lower()))
