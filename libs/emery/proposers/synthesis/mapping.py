"""Learns a list item by item: each pair of items is an example for the body of a loop."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from emery.proposers.synthesis.lists import MAP
from emery.proposers.synthesis.scope import Scope
from emery.proposers.synthesis.terms import FAILED, Goal, Term, evaluate

MAX_DEPTH = 2
MAX_SOURCES = 3
MAX_ITEMS = 8


def mapped(goal: Goal, scope: Scope, learn_body: Callable[[Scope, Goal], Term | None]) -> Iterator[Term]:
    if scope.depth >= MAX_DEPTH or not any(goal.values()):
        return
    for source in [source for source in scope.lists if _is_as_long(source, goal)][:MAX_SOURCES]:
        rows = [
            {**scope.rows[row], scope.depth: item} for row in goal for item in source.values[row][:MAX_ITEMS]
        ]
        wanted = [item for items in goal.values() for item in items[:MAX_ITEMS]]
        if body := learn_body(Scope(rows, wanted, scope.budget), dict(enumerate(wanted))):
            loop = MAP.loop(body, scope.depth)
            term = Term(loop, (source,), (), source.cost + loop.cost)
            yield replace(term, values=tuple(evaluate(term, row) for row in scope.rows))
            return


def _is_as_long(source: Term, goal: Goal) -> bool:
    return all(source.values[row] is not FAILED and len(source.values[row]) == len(goal[row]) for row in goal)
