"""Lists found in the input, what mapping, filtering and sorting make of them, and their summaries."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, compress, islice
from operator import getitem
from typing import Any

from emery.proposers.synthesis import numbers, text_ops
from emery.proposers.synthesis.conditions import conditions, negated
from emery.proposers.synthesis.inputs import leaves
from emery.proposers.synthesis.pool import Pool
from emery.proposers.synthesis.terms import FAILED, Loop, Op, Row, Term, cheapest, subterms

MAX_ITEMS = 1500


@dataclass(frozen=True)
class Form:
    """A kind of loop, which becomes an operation once it has a body."""

    code: str
    apply: Callable[[list[Any], list[Any]], Any]
    cost: float
    name: str

    def loop(self, body: Term, depth: int) -> Loop:
        return Loop(self.code, self.apply, self.cost + body.cost, self.name, body=body, depth=depth)


def _sort(items: list[Any], keys: list[Any], reverse: bool = False) -> list[Any]:
    return [items[i] for i in sorted(range(len(items)), key=keys.__getitem__, reverse=reverse)]


MAP = Form("[{body} for {item} in {0}]", lambda _, results: results, 1, "values")
FILTER = Form("[{item} for {item} in {0} if {body}]", lambda xs, keep: list(compress(xs, keep)), 2, "matches")
SORTS = [
    Form("sorted({0}, key=lambda {item}: {body})", _sort, 4, "ranked"),
    Form(
        "sorted({0}, key=lambda {item}: {body}, reverse=True)",
        lambda xs, ks: _sort(xs, ks, True),
        4,
        "ranked",
    ),
]
PICKS = [
    Form("max({0}, key=lambda {item}: {body})", lambda xs, keys: xs[keys.index(max(keys))], 3, "largest"),
    Form("min({0}, key=lambda {item}: {body})", lambda xs, keys: xs[keys.index(min(keys))], 3, "smallest"),
]
REORDERINGS = [
    Op("sorted({0})", sorted, 3),
    Op("list(dict.fromkeys({0}))", lambda items: list(dict.fromkeys(items)), 3, "distinct"),
    Op("sorted(set({0}))", lambda items: sorted(set(items)), 4, "distinct"),
    Op("sorted({0}, reverse=True)", lambda items: sorted(items, reverse=True), 4),
    Op("{0}[::-1]", lambda items: items[::-1], 2.9),
]
TRIMS = [text_ops.cut(*bounds, 5) for bounds in [(1, None), (None, -1), (None, 2), (None, 3), (-2, None)]]
ENDS = [Op("{0}[{1}]", getitem, 4, name, (index,)) for index, name in ((0, "first"), (-1, "last"))]
FLATTEN = Op("[item for group in {0} for item in group]", lambda xs: [x for g in xs for x in g], 2, "items")
LENGTH = Op("len({0})", len, 2, "count")
TOTALS = [
    Op("sum({0})", sum, 2, "total"),
    Op("max({0})", max, 2.5, "largest"),
    Op("min({0})", min, 2.5, "smallest"),
    Op("sum({0}) / len({0})", lambda items: sum(items) / len(items), 3.5, "mean"),
    Op("max({0}, default=0)", lambda items: max(items, default=0), 4, "largest"),
    Op("min({0}, default=0)", lambda items: min(items, default=0), 4, "smallest"),
    Op("sum({0}) / max(len({0}), 1)", lambda items: sum(items) / max(len(items), 1), 5, "mean"),
]
ITEM_STEPS = [
    text_ops.STRIP,
    *text_ops.CASES[:4],
    text_ops.INITIAL,
    *numbers.READERS[:3],
    numbers.COUNTERS[0],
]


class Items:
    """The items of one list term as rows of their own, so that a loop's body is an ordinary term."""

    def __init__(self, source: Term, rows: Sequence[Row], depth: int):
        self.source, self.depth = source, depth
        # Dropping some words of a text is an easy way to fit a few examples by chance.
        self._filter = replace(FILTER, cost=7) if source.args and source.args[0].holds(str) else FILTER
        groups: list[list[Any]] = [[] if items is FAILED else items for items in source.values]
        self.rows: list[Row] = [{**row, depth: x} for row, xs in zip(rows, groups, strict=True) for x in xs]

    def over(self, form: Form, body: Term, kept: Term | None = None) -> Term:
        """The loop over the list, or over the items that pass the test `kept`."""
        source = self.over(self._filter, kept) if kept else self.source
        results = iter(compress(body.values, kept.values) if kept else body.values)
        loop, values = form.loop(body, self.depth), []
        for items in source.values:
            mine = [FAILED] if items is FAILED else list(islice(results, len(items)))
            values.append(FAILED if FAILED in mine else loop.on(items, mine))
        return Term(loop, (source,), tuple(values), source.cost + loop.cost)

    def derived(self, filtered: bool) -> Iterator[Term]:
        if not 0 < len(self.rows) <= MAX_ITEMS:
            return
        known = [leaf for leaf in leaves(self.rows) if FAILED not in leaf.values][:30]
        parts = [leaf for leaf in known if self._reads_item(leaf)]
        bodies = cheapest(Pool(self._bodies(parts), key=repr), 24)
        yield from (self.over(MAP, body) for body in bodies if body.args)
        for key in [body for body in bodies if body.args and (body.holds(int, float) or body.holds(str))][:6]:
            yield from (self.over(form, key) for form in [*SORTS, *PICKS])
        for test in self._tests(known, parts, bodies) if filtered else []:
            yield self.over(self._filter, test)
            yield from (self.over(MAP, body, test) for body in bodies[:10] if body.args)

    def _reads_item(self, term: Term) -> bool:
        return any(part.op.constants == (self.depth,) and not part.args for part in subterms(term))

    def _bodies(self, parts: list[Term]) -> Iterator[Term]:
        texts = [part for part in parts if part.holds(str)]
        made = [step(text) for text in texts for step in ITEM_STEPS]
        made += [case(text_ops.STRIP(text)) for text in texts for case in text_ops.CASES[:3]]
        found = [term for term in parts + made if FAILED not in term.values]
        amounts = cheapest(Pool(filter(numbers.usable, found)), 4)
        yield from found
        yield from (numbers.MULTIPLY(a, b) for a, b in combinations(amounts, 2))

    def _tests(self, known: list[Term], parts: list[Term], bodies: list[Term]) -> list[Term]:
        texts = [part for part in known if part.holds(str)][:5]
        amounts = cheapest(filter(numbers.usable, bodies + [t for t in known if t not in parts]), 4)
        tests = [test for test in conditions(parts, texts, amounts) if set(test.values) == {True, False}]
        tests = [test for test in tests if self._reads_item(test)]
        return cheapest(Pool(cheapest([*tests, *map(negated, tests)], 600)), 90)


def splittings(text: Term, marks: Sequence[str]) -> Iterator[Term]:
    yield Op("{0}.split()", str.split, 3, "words")(text)
    for mark in marks:
        yield Op("{0}.split({1})", str.split, 3, "parts", (mark,))(text)
        code = "[part.strip() for part in {0}.split({1}) if part.strip()]"
        yield Op(code, lambda s, m: [p.strip() for p in s.split(m) if p.strip()], 3.2, "parts", (mark,))(text)
    for pattern, cost, name in text_ops.TOKENS:
        yield text_ops.find_all(pattern, cost, f"{name}s")(text)
    if len(gaps := "".join(mark for mark in marks if mark in ",;|/\n")) > 1:
        yield text_ops.find_all(rf"[^{gaps}\s](?:[^{gaps}]*[^{gaps}\s])?".replace("\n", r"\n"), 5, "parts")(
            text
        )


def contents(term: Term) -> Iterator[Term]:
    if term.holds(list):
        yield term
    if term.holds(dict):
        yield Op("list({0})", list, 3, "keys")(term)
        yield Op("list({0}.values())", lambda record: list(record.values()), 3, "values")(term)


def of(term: Term, *kinds: type) -> bool:
    """Whether the term's lists hold only these types."""
    return all(type(item) in kinds for items in term.values if items is not FAILED for item in items)


def summaries(term: Term) -> Iterator[Term]:
    yield LENGTH(term)
    if of(term, int, float):
        yield from (total(term) for total in TOTALS)


def _commonest(items: list[str]) -> str:
    return Counter(items).most_common(1)[0][0]


def joinings(term: Term, glues: Sequence[str]) -> Iterator[Term]:
    if of(term, str):
        yield from (text_ops.join(glue)(term) for glue in glues)
        if term.args and term.args[0].holds(list):  # Text operations already pick from plain splits.
            yield from (op(term) for op in ENDS)
        yield Op("max({0}, key=len)", lambda items: max(items, key=len), 5, "longest")(term)
        yield Op("max({0}, key={0}.count)", _commonest, 5, "commonest")(term)
    elif of(term, int, float):
        code = "{1}.join(map(str, {0}))"
        yield from (Op(code, lambda xs, g: g.join(map(str, xs)), 3, "joined", (g,))(term) for g in glues)
