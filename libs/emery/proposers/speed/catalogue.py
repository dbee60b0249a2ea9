"""Every rewrite that applies to a program, busiest code first."""

import ast
from collections.abc import Iterator
from itertools import islice

from emery.proposers.rewriting.source import disjoint
from emery.proposers.speed import (
    comprehensions,
    containers,
    inlining,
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
    lookups.membership,
    lookups.tables,
    lookups.running_totals,
    lookups.invariant,
    lookups.compiled_pattern,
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
_MOST_NODES = 1500
_LONGEST_FUNCTION = 400


def rewrites(program: Program) -> Iterator[Rewrite]:
    heat = {
        node: _heat(node, program) for node in program.source.nodes if isinstance(node, ast.expr | ast.stmt)
    }
    for node in sorted(filter(heat.get, heat), key=lambda node: -heat[node])[:_MOST_NODES]:
        function = node if isinstance(node, ast.FunctionDef) else program.source.function(node)
        if (
            function
            and (function.end_lineno or 0) - function.lineno <= _LONGEST_FUNCTION
            and not _in_template(node, program)
        ):
            for family in (*_FAMILIES, *(rule.apply for rule in RULES)):
                yield from (each for each in family(node, program) if _is_tidy(each, program))


def _is_tidy(offer: Rewrite, program: Program) -> bool:
    """Its edits don't collide, and lose no comment."""
    lost = sum(
        program.source.code.count("#", start, end) - text.count("#") for start, end, text in offer.edits
    )
    return lost <= 0 and disjoint(offer.edits)


def _heat(node: ast.AST, program: Program) -> int:
    parts = (each for each in islice(ast.walk(node), 200) if isinstance(each, ast.expr))
    return max(map(program.facts.hits, parts), default=0)


def _in_template(node: ast.AST, program: Program) -> bool:
    return any(isinstance(each, ast.JoinedStr) for each in program.source.ancestors(node))
