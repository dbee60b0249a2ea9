"""Steps in which one field says what to do with another, or stands in for it."""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations

from emery.proposers.synthesis.terms import Op, Term
from emery.proposers.synthesis.text_ops import STRIP

MAX_GROWTH = 1_000_000


def _replace(text: str, old: str, new: str) -> str:
    if text.count(old) * len(new) > MAX_GROWTH:
        raise ValueError("too long")
    return text.replace(old, new)


CONTAINS = Op("{1} and {1} in {0}", lambda text, part: part and part in text, 0)
FALLBACK = Op("{0} or {1}", lambda first, second: first or second, 4)
REPLACE = Op("{0}.replace({1}, {2})", _replace, 6)
BY_TEXT = [
    Op('{0}.replace({1}, "")', lambda text, old: text.replace(old, ""), 6),
    Op("{0}.partition({1})[0]", lambda text, mark: text.partition(mark)[0], 6, "start"),
    Op("{0}.partition({1})[2]", lambda text, mark: text.partition(mark)[2], 6, "rest"),
]
BY_NUMBER = [
    Op("{0}[:{1}]", lambda text, n: text[:n], 5, "head"),
    Op("{0}[{1}:]", lambda text, n: text[n:], 5, "tail"),
    Op("{0}[-{1}:]", lambda text, n: text[-n:], 5, "tail"),
    Op("{0}[:len({0}) - {1}]", lambda text, n: text[: len(text) - n], 6, "head"),
    Op("{0}[{1} - 1]", lambda text, n: text[n - 1], 6, "letter"),
    Op("{0}.split()[{1}]", lambda text, n: text.split()[n], 6, "word"),
    Op("{0}.split()[{1} - 1]", lambda text, n: text.split()[n - 1], 6, "word"),
]
MEASURES = [
    Op("{0}.count({1})", str.count, 4, "count"),
    Op("{0}.find({1})", str.find, 5, "position"),
]


def paired_texts(leaves: Sequence[Term]) -> Iterator[Term]:
    texts = _texts(leaves)
    for a, b in permutations(texts, 2):
        if "" in STRIP(a).values:
            yield from (FALLBACK(a, b), FALLBACK(STRIP(a), STRIP(b)))
        if any(CONTAINS(a, b).values):
            yield from (op(a, b) for op in BY_TEXT)
            yield from (REPLACE(a, b, c) for c in texts if c not in (a, b))
    for number in [leaf for leaf in leaves if leaf.holds(int)][:2]:
        yield from (op(text, number) for text in texts[:2] for op in BY_NUMBER)


def paired_numbers(leaves: Sequence[Term]) -> Iterator[Term]:
    return (op(a, b) for a, b in permutations(_texts(leaves)[:3], 2) for op in MEASURES)


def filled_fields(leaves: Sequence[Term]) -> Iterator[Term]:
    """Lists of the fields that aren't blank."""
    texts = _texts(leaves)
    for size in range(len(texts), 1, -1):
        code = "[part for part in (" + ", ".join(f"{{{i}}}" for i in range(size)) + ") if part]"
        filled = Op(code, lambda *parts: [part for part in parts if part], 5, "parts")
        for group in combinations(texts, size):
            if any("" in STRIP(text).values for text in group):
                yield from (filled(*group), filled(*map(STRIP, group)))


def _texts(leaves: Sequence[Term]) -> list[Term]:
    return [leaf for leaf in leaves if leaf.holds(str)][:5]
