"""Everything that can be worked out from some rows, by type. Each kind is built when first asked for."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice, permutations

from emery.events.values import Json
from emery.proposers.synthesis import dates, lists, numbers, pairs
from emery.proposers.synthesis.budget import Budget
from emery.proposers.synthesis.conditions import conditions, date_conditions, found_in
from emery.proposers.synthesis.inputs import leaves, nested
from emery.proposers.synthesis.labels import label_ops
from emery.proposers.synthesis.pool import Pool, TextPool
from emery.proposers.synthesis.terms import FAILED, Row, Term, cheapest
from emery.proposers.synthesis.text_ops import separators, text_ops

FIRST_STEPS = 4_000
MAX_COPIED = 1_000_000
MAX_HINT = 2_000


class Scope:
    def __init__(
        self, rows: Sequence[Row], wanted: Sequence[Json], budget: Budget, given: Sequence[Term] = ()
    ):
        self.rows, self.budget = rows, budget
        self.depth = sum(isinstance(key, int) for key in rows[0])
        self._size = len(repr(rows))
        self.is_large = self._size > 20_000
        self.leaves = leaves(rows, given)
        self.inputs = [_all_text([row, *(term.values[i] for term in given)]) for i, row in enumerate(rows)]
        self.outputs = [_all_text(value) for value in wanted]

    @cached_property
    def texts(self) -> TextPool:
        sources = [leaf for leaf in self.leaves if leaf.holds(str)]
        sources += [numbers.AS_TEXT(leaf) for leaf in self.leaves if leaf.holds(int, float, str)]
        sources += self.checked(pairs.paired_texts(self.leaves))
        ops = sorted([*text_ops(self.inputs, self.outputs), *label_ops(self.inputs)], key=lambda op: op.cost)
        pool = TextPool(sources, ops, self.budget)
        pool.grow_to(min(FIRST_STEPS, 40 * self._affordable(FIRST_STEPS)))
        return pool

    @cached_property
    def simple_texts(self) -> list[Term]:
        return self.common_texts[:150]

    @cached_property
    def common_texts(self) -> list[Term]:
        return cheapest(self.texts, 3000)

    @cached_property
    def glues(self) -> list[str]:
        """What might stand between the items of a joined list."""
        gaps = Counter(gap for text in self.outputs for gap in re.findall(r"[\W_]{1,3}", text))
        common = [gap for gap, _ in gaps.most_common(4)]
        return list(dict.fromkeys(["", *(gap.strip("'\"()[]<>") for gap in common), *common]))

    @cached_property
    def dates(self) -> list[Term]:
        found = cheapest(Pool(self.checked(dates.dates(self.simple_texts[:60]))), 8)
        found += dates.from_epoch(self.leaves)
        days = [leaf for leaf in self.leaves if leaf.holds(int)][:3]
        return found + [later for date in found[:2] for later in dates.shifted(date, days, self.outputs)]

    @cached_property
    def _from_loops(self) -> list[Term]:
        given = [term for leaf in self.leaves for term in lists.contents(leaf)][:5]
        marks = separators(self.inputs)[:5]
        cuts = self.checked(
            cut
            for text in self.simple_texts[: self._affordable(9) // 3]
            for cut in lists.splittings(text, marks)
        )
        plural = [cut for cut in cuts if any(items is not FAILED and len(items) > 1 for items in cut.values)]
        split = cheapest(Pool(cheapest(plural, 100), key=repr), 12)
        found = [*given, *split, *self.checked(pairs.filled_fields(self.leaves))]
        for source in [*given, *split[:4]]:
            items = lists.Items(source, self.rows, self.depth)
            found += self.checked(items.derived(filtered=source in given or source in split[:2]))
        return found

    @cached_property
    def lists(self) -> list[Term]:
        found = cheapest((term for term in self._from_loops if term.holds(list)), 2000)
        found += [lists.FLATTEN(term) for term in found[:30] if lists.of(term, list)]
        pool = Pool(self.checked(found), key=repr)
        for count, ops in ((self._affordable(80), lists.REORDERINGS), (self._affordable(30), lists.TRIMS)):
            for term in self.checked(op(term) for term in cheapest(pool, count) for op in ops):
                pool.add(term)
        return cheapest(pool, 2000)

    @cached_property
    def picked(self) -> list[Term]:
        """The largest and smallest items of lists, and their fields."""
        return nested([term for term in self._from_loops if not term.holds(list)])

    @cached_property
    def written(self) -> list[Term]:
        """Dates, numbers and lists as text."""
        found = [text for date in self.dates for text in dates.written(date)]
        found += [text for number in self.numbers[:40] for text in numbers.written(number)]
        found += self.checked(
            text for term in self.lists[: self._affordable(500)] for text in lists.joinings(term, self.glues)
        )
        return [term for term in found + self.picked if term.holds(str)]

    @cached_property
    def numbers(self) -> list[Term]:
        found = [
            *self.leaves,
            *self.checked(numbers.read_numbers(self.simple_texts, separators(self.inputs))),
        ]
        found += [summary for term in self.lists for summary in lists.summaries(term)] + self.picked
        found += pairs.paired_numbers(self.leaves)
        found += [part(date) for date in self.dates for part in dates.PARTS]
        found += [dates.DAYS_BETWEEN(a, b) for a, b in permutations(self.dates[:4], 2)]
        return cheapest(Pool(cheapest(filter(numbers.usable, found), 3000), key=repr), 1500)

    @cached_property
    def conditions(self) -> list[Term]:
        """Tests that can be put to every row, and that tell some apart."""
        texts = [text for text in self.simple_texts if FAILED not in text.values][:14]
        amounts = [number for number in self.numbers if FAILED not in number.values][:16]
        tests = self.checked(
            chain(
                conditions(self.leaves, texts, amounts),
                found_in(self.simple_texts),
                date_conditions(self.dates[:4]),
            )
        )
        return cheapest(Pool(cheapest((t for t in tests if set(t.values) == {True, False}), 3000)), 300)

    def _affordable(self, count: int) -> int:
        """Fewer than `count` copies of the input, if it is large."""
        return min(count, 1 + MAX_COPIED // self._size)

    def checked(self, terms: Iterable[Term]) -> Iterator[Term]:
        for term in terms:
            self.budget.check()
            yield term


def _all_text(value: Json) -> str:
    """Enough of the text in a value to choose operations by, one string to a line."""
    return "\n".join(islice(_strings(value), 60))[:MAX_HINT]


def _strings(value: Json) -> Iterator[str]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)
    elif isinstance(value, str | int | float):
        yield str(value)[:MAX_HINT]
