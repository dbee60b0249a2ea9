"""Crossover: the places where another good version differs from the parent, offered as changes."""

import itertools
from collections.abc import Iterator
from difflib import SequenceMatcher

from emery.proposers.rewriting.source import Change, Edit, change

_MOST_LINES = 3000


def borrowed(code: str, mates: list[str]) -> Iterator[Change]:
    """Their common ancestor is unknown, so trials must tell a mate's edits from the parent's own."""
    for mate in mates[:4]:
        hunks = _hunks(code, mate)
        subsets = (each for size in range(1, len(hunks)) for each in itertools.combinations(hunks, size))
        all_but_one = (hunks[:index] + hunks[index + 1 :] for index in range(min(len(hunks), 8)))
        for edits in (*all_but_one, *itertools.islice(subsets, 30), hunks):
            if edits:
                yield change(1, *edits, summary="took edits from another version")


def _hunks(code: str, mate: str) -> list[Edit]:
    ours, theirs = code.splitlines(keepends=True), mate.splitlines(keepends=True)
    if max(len(ours), len(theirs)) > _MOST_LINES:
        return []
    starts = [0, *itertools.accumulate(map(len, ours))]
    return [
        Edit(starts[first], starts[last], "".join(theirs[begin:end]))
        for tag, first, last, begin, end in SequenceMatcher(None, ours, theirs).get_opcodes()
        if tag != "equal"
    ]
