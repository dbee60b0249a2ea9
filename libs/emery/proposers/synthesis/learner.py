"""Finds the program for some wanted values: directly, in parts, or with a condition."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain, combinations, islice

from emery.events.values import Json
from emery.proof.cases import matches
from emery.proposers.synthesis import numbers
from emery.proposers.synthesis.branching import LONE_TEST, branches, tables
from emery.proposers.synthesis.budget import Exhausted
from emery.proposers.synthesis.conditions import BOTH, EITHER, negated
from emery.proposers.synthesis.joining import Speller
from emery.proposers.synthesis.mapping import mapped
from emery.proposers.synthesis.pieces import pieces
from emery.proposers.synthesis.scope import Scope
from emery.proposers.synthesis.terms import (
    Goal,
    Op,
    Paid,
    Record,
    Term,
    cheapest,
    literal,
    priced,
)
from emery.proposers.synthesis.text_ops import join

STEPS = (25_000, 120_000)
"""How far the pool of texts grows: for any doubtful answer, and for none at all."""
CONVINCING = 12
"""A program this cheap ends the search for its part of the result."""
RESERVE_SECONDS = 2


class Learner:
    def __init__(self, scope: Scope):
        self.scope = scope
        self.unlearned: list[str] = []
        """The fields of the result that nothing was found for."""
        self._siblings: list[Term] = []
        self._spellers: dict[str, Speller] = {}

    def learn(self, goal: Goal, thorough: bool = True) -> Term | None:
        found = self._composite(goal, thorough) or self.direct(goal)
        try:
            self._improve(goal, found, thorough)
        except Exhausted:
            if not found:
                raise
        return _ranked(found)

    def _improve(self, goal: Goal, found: list[Term], thorough: bool) -> None:
        """Adds what dearer searches find, while it is worth the time that other fields may need."""

        def unsettled() -> bool:
            return not found or (_doubtful(found) and self.scope.budget.left() > RESERVE_SECONDS)

        if any(isinstance(term.op, Record) for term in found):
            return
        if unsettled():
            found += self._word_by_word(goal, deep=False)
        if unsettled():
            found += self._deeper(goal, STEPS[0])
        if unsettled():
            found += tables(goal, self.scope)
            found += branches(goal, self.scope, self.direct, _to_beat(found, goal))
        if not found and thorough:
            found += self._deeper(goal, STEPS[1]) or islice(self._word_by_word(goal, deep=True), 1)

    def direct(self, goal: Goal, paid: Paid = frozenset(), limit: float = math.inf) -> list[Term]:
        """Programs with no condition and no deep search, cheapest first."""
        limit = min(limit, _allowance(goal))
        kinds = {type(value) for value in goal.values()}
        if kinds == {str}:
            found = self._texts(goal, paid, limit)
        else:
            found = [*self._constant(goal), *_equal(goal, self.scope.leaves)]
            if kinds <= {int, float} and all(abs(value) < numbers.LIMIT for value in goal.values()):
                found += self._numbers(goal)
            elif kinds == {bool}:
                found += self._booleans(goal)
            elif kinds <= {list, dict}:
                found += _equal(goal, self.scope.checked(chain(self.scope.lists, self.scope.picked)))
                found += self._composite(goal, thorough=False) if len(goal) < len(self.scope.rows) else []
        return cheapest((term for term in found if term.cost <= limit), 8)

    def _constant(self, goal: Goal) -> Iterator[Term]:
        first, *others = goal.values()
        if len(repr(first)) < 200 and all(matches(first, other) for other in others):
            digits = len(re.findall("[1-9]|[a-z]+", repr(first))) if first not in (True, False, None) else 0
            yield literal(first, len(self.scope.rows), 2 + digits * (2 if others else 4))

    def _texts(self, goal: Goal, paid: Paid, limit: float) -> list[Term]:
        if (key := repr(goal)) not in self._spellers:
            scope = self.scope
            terms = scope.common_texts if scope.is_large else [*scope.common_texts, *scope.written]
            self._spellers[key] = self._speller(goal, terms, scope.simple_texts[:10])
        return list(self._spellers[key].spell(limit, paid))

    def _speller(self, goal: Goal, terms: list[Term], sliceable: list[Term]) -> Speller:
        scope = self.scope
        parts = pieces(goal, terms, sliceable, scope.budget)
        return Speller(goal, parts, scope.inputs, scope.budget)

    def _deeper(self, goal: Goal, steps: int) -> list[Term]:
        if not all(isinstance(value, str) for value in goal.values()):
            return []
        scope = self.scope
        scope.texts.grow_to(steps)
        new_numbers = numbers.numbers_in(goal, scope.inputs)
        worked_out = [term for wanted in new_numbers for term in self._numbers(wanted)[:2]]
        figures = [text for term in worked_out for text in numbers.written(term)]
        speller = self._speller(goal, [*scope.texts, *scope.written, *figures], scope.simple_texts[:40])
        return list(speller.spell(_allowance(goal), frozenset()))

    @cached_property
    def _formulas(self) -> list[Term]:
        return cheapest(numbers.combined(self.scope.numbers, self.scope.budget), 6000)

    def _numbers(self, goal: Goal) -> list[Term]:
        budget = self.scope.budget
        found = list(numbers.calculate(goal, self.scope.numbers[:100], budget))
        if _doubtful(found, 5):
            found += islice(numbers.calculate(goal, self._formulas, budget), 80)
        if _doubtful(found, 5) and self._siblings:
            formulas = cheapest(numbers.combined([*self._siblings, *self.scope.numbers[:4]], budget), 2000)
            found += islice(numbers.calculate(goal, formulas, budget), 20)
        return cheapest((term for term in found if term.cost <= _allowance(goal)), 8)

    def _booleans(self, goal: Goal) -> Iterator[Term]:
        tests = cheapest([*self.scope.conditions, *map(negated, self.scope.conditions)], 600)
        yield from _equal(goal, tests)
        if len(goal) >= 8:
            for op, decisive in ((BOTH, True), (EITHER, False)):
                rows = [row for row, wanted in goal.items() if wanted is decisive]
                halves = [test for test in tests if all(test.values[row] is decisive for row in rows)][:25]
                yield from _equal(goal, (op(a, b) for a, b in combinations(halves, 2)))

    def _composite(self, goal: Goal, thorough: bool) -> list[Term]:
        """An object field by field; a list as it is found, item by item, or place by place."""
        values = list(goal.values())
        if not all(isinstance(value, type(values[0])) for value in values):
            return []
        if isinstance(values[0], dict) and all(value.keys() == values[0].keys() for value in values):
            return list(_equal(goal, self.scope.leaves)) or self._record(goal, list(values[0]), thorough)
        if not isinstance(values[0], list):
            return []
        found = cheapest(_equal(goal, self.scope.checked(self.scope.lists)), 8)
        if _doubtful(found):
            found += self._mapped(goal, deep=True)
        if _doubtful(found) and len({len(value) for value in values}) == 1 and 0 < len(values[0]) <= 12:
            found += self._record(goal, list(range(len(values[0]))), thorough and not found)
        return found

    def _record(self, goal: Goal, keys: list[Json], thorough: bool) -> list[Term]:
        fields: dict[Json, Term] = {}
        for second_pass in (False, True):  # A field may be worked out from a later one.
            for key in [key for key in keys if key not in fields]:
                if term := self.learn(
                    {row: value[key] for row, value in goal.items()}, thorough and second_pass
                ):
                    fields[key] = term
                    self._siblings += (
                        [replace(term, cost=0.5, rivals=())] if numbers.usable(term) and term.args else []
                    )
                elif second_pass:
                    self.unlearned += [key] if isinstance(key, str) else []
                    return []
        return [priced(_builder(keys)(*(fields[key] for key in keys)))] if keys else []

    def _mapped(self, goal: Goal, deep: bool) -> Iterator[Term]:
        def learn_body(scope: Scope, results: Goal) -> Term | None:
            learner = Learner(scope)
            return learner.learn(results, thorough=False) if deep else _ranked(learner.direct(results))

        return mapped(goal, self.scope, learn_body)

    def _word_by_word(self, goal: Goal, deep: bool) -> Iterator[Term]:
        if self.scope.depth or not all(isinstance(value, str) for value in goal.values()):
            return
        for glue in filter(None, self.scope.glues[:3]):
            parts = {row: text.split(glue) for row, text in goal.items()}
            if len({len(items) for items in parts.values()}) > 1:
                yield from map(join(glue), self._mapped(parts, deep))


def _ranked(found: list[Term]) -> Term | None:
    """The best program, with the next best as its rivals."""
    if not found:
        return None
    best, *others = cheapest(found, 8)
    return replace(best, rivals=(*others, *best.rivals))


def _doubtful(found: list[Term], convincing: float = CONVINCING) -> bool:
    return all(term.cost > convincing for term in found)


def _to_beat(found: list[Term], goal: Goal) -> float:
    return min((term.cost for term in found), default=_allowance(goal))


def _equal(goal: Goal, terms: Iterable[Term]) -> Iterator[Term]:
    return (term for term in terms if all(matches(wanted, term.values[row]) for row, wanted in goal.items()))


def _allowance(goal: Goal) -> float:
    """The dearest program to believe. Short results are easily hit by chance, so they vouch for little."""
    if all(isinstance(value, bool) for value in goal.values()):
        rests_on_one = sum(goal.values()) in (1, len(goal) - 1)
        return LONE_TEST if rests_on_one and len(goal) < 8 else 6 + 1.2 * len(goal)
    return 10 + sum(2.5 * min(len(text), 60) for text in {str(value) for value in goal.values()})


def _builder(keys: list[Json]) -> Op:
    size = len(keys)
    if isinstance(keys[0], int):
        return Op("[" + ", ".join(f"{{{i}}}" for i in keys) + "]", lambda *items: list(items), size, "values")
    code = "{{" + ", ".join(f"{{{size + i}}}: {{{i}}}" for i in range(size)) + "}}"
    return Record(
        code, lambda *both: dict(zip(both[size:], both[:size], strict=True)), 0, "record", tuple(keys)
    )
