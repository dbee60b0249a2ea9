"""Every rewrite that applies to a program, busiest code first."""

import ast
import time
from collections.abc import Iterator

from emery.proposers.rewriting.source import disjoint
from emery.proposers.speed import (
    comprehensions,
    containers,
    inlining,
    invariants,
    joins,
    letters,
    lookups,
    loops,
    memo,
    narrowing,
)
from emery.proposers.speed.idioms import RULES
from emery.proposers.speed.program import Program, Rewrite

_FAMILIES = (
    memo.memoised,
    narrowing.narrowed,
    narrowing.factorising,
    joins.hash_join,
    lookups.membership,
    lookups.tables,
    lookups.running_totals,
    invariants.invariant,
    invariants.compiled_pattern,
    containers.queue,
    containers.sorted_pool,
    comprehensions.comprehension,
    comprehensions.counter,
    letters.by_distinct_letter,
    inlining.inlined,
    loops.counted_while,
    loops.direct_iteration,
    loops.early_exit,
    loops.sort_once,
    loops.each_pair_once,
)
_CPU_SECONDS = 2
_LONGEST_FUNCTION = 20_000


def rewrites(program: Program) -> Iterator[Rewrite]:
    heat = _heat(program)
    deadline = time.thread_time() + _CPU_SECONDS
    for node in sorted(heat, key=lambda node: -heat[node]):
        if (
            isinstance(node, ast.expr | ast.stmt)
            and time.thread_time() < deadline
            and _is_in_reach(node, program)
        ):
            for family in (*_FAMILIES, *(rule.apply for rule in RULES)):
                yield from (each for each in family(node, program) if _is_tidy(each, program))


def _is_tidy(offer: Rewrite, program: Program) -> bool:
    """Its edits don't collide, and lose no comment."""
    lost = sum(
        program.source.code.count("#", start, end) - text.count("#") for start, end, text in offer.edits
    )
    return lost <= 0 and disjoint(offer.edits)


def _heat(program: Program) -> dict[ast.AST, int]:
    """For each node that ran, how often its busiest part did."""
    heat: dict[ast.AST, int] = {}
    for node in reversed(program.source.nodes[1:]):
        own = program.facts.hits(node) if isinstance(node, ast.expr) else 0
        if hits := max(own, heat.get(node, 0)):
            parent = program.source.parents[node]
            heat[node], heat[parent] = hits, max(hits, heat.get(parent, 0))
    return heat


def _is_in_reach(node: ast.AST, program: Program) -> bool:
    """Inside a function of ordinary length, and not inside an f-string."""
    source = program.source
    function = node if isinstance(node, ast.FunctionDef) else source.function(node)
    if function is None or len(source.text(function)) > _LONGEST_FUNCTION:
        return False
    return not any(isinstance(each, ast.JoinedStr) for each in source.ancestors(node))
