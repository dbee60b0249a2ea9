"""The values that a program can start from: input fields, and whatever is nested in them."""

from collections.abc import Iterator, Sequence
from itertools import islice
from operator import getitem

from emery.proposers.synthesis.terms import FAILED, Op, Row, Term, cheapest, read

MAX_FIELDS = 200
MAX_DEPTH = 6


def leaves(rows: Sequence[Row], given: Sequence[Term] = ()) -> list[Term]:
    keys = dict.fromkeys(key for row in rows for key in row)
    in_loop = any(isinstance(key, int) for key in keys)
    fields = [read(key, rows, 2 if in_loop and isinstance(key, str) else 0) for key in keys]
    return nested([*fields, *given])


def nested(terms: Sequence[Term]) -> list[Term]:
    """The terms, and what can be reached inside their values."""
    level, found = cheapest(terms, MAX_FIELDS), []
    for _ in range(MAX_DEPTH):
        found += level
        level = list(islice((child for term in level for child in _children(term)), MAX_FIELDS))
    return found + [filled for term in found for filled in _without_nulls(term)]


def _children(term: Term) -> Iterator[Term]:
    objects = [value for value in term.values if isinstance(value, dict)]
    for key in dict.fromkeys(key for value in objects for key in value):
        if len(objects) < len(term.values):
            yield Op("({0} or {{}}).get({1})", lambda v, k: (v or {}).get(k), 0.5, key, (key,))(term)
        elif all(key in value for value in objects):
            yield Op("{0}[{1}]", getitem, 0.5, key, (key,))(term)
        else:
            yield Op("{0}.get({1})", dict.get, 0.5, key, (key,))(term)
    if term.holds(list):
        lengths = {len(value) for value in term.values if value is not FAILED}
        record_like = len(lengths) == 1
        for index in (0, -1, *range(1, min(max(lengths), 8 if record_like else 2))):
            yield Op("{0}[{1}]", getitem, 3 if index < 1 else 4, "item", (index,))(term)


def _without_nulls(term: Term) -> Iterator[Term]:
    empty: object
    if None in term.values and not term.holds(type(None)):
        for empty, kinds in (("", [str]), (0, [int, float]), ([], [list])):
            if term.holds(type(None), *kinds):
                yield Op("{0} or {1}", lambda value, other: value or other, 1, "", (empty,))(term)
