"""Every rewrite that applies to a program, busiest code first."""

import ast
import time
from collections.abc import Iterator
from itertools import takewhile

from emery.proposers.rewriting.source import Function, disjoint
from emery.proposers.speed import (
    chains,
    compiling,
    comprehensions,
    constants,
    containers,
    copies,
    invariants,
    joins,
    lookups,
    loops,
    memo,
)
from emery.proposers.speed.idioms import RULES
from emery.proposers.speed.program import Program, Rewrite

_FAMILIES = (
    memo.memoised,
    compiling.without_pattern,
    compiling.compiled_once,
    compiling.compiled_before_loop,
    compiling.compiled_on_demand,
    memo.parsed_on_demand,
    constants.constant,
    joins.hash_join,
    lookups.fixed_membership,
    lookups.membership,
    lookups.counts,
    invariants.invariant,
    invariants.repeated,
    containers.queue,
    containers.grown_in_place,
    copies.needless_copy,
    copies.needless_sort,
    copies.needless_snapshot,
    chains.merged_tests,
    comprehensions.comprehension,
    comprehensions.counter,
    loops.direct_iteration,
    loops.early_exit,
    *(rule.apply for rule in RULES),
)
_CPU_SECONDS = 2
_LONGEST_FUNCTION = 20_000


def rewrites(program: Program) -> Iterator[Rewrite]:
    heat = _heat(program)
    deadline, offered = time.thread_time() + _CPU_SECONDS, set()
    for node in sorted(heat, key=lambda node: -heat[node]):
        if time.thread_time() > deadline:
            return
        if isinstance(node, ast.expr | ast.stmt) and _is_in_reach(node, program):
            for offer in (each for family in _FAMILIES for each in family(node, program)):
                if offer.edits not in offered and _is_tidy(offer, program):
                    offered.add(offer.edits)
                    yield offer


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


def _is_in_reach(node: ast.expr | ast.stmt, program: Program) -> bool:
    """In the body of a function of ordinary length, and not inside an f-string or a class of its own."""
    source = program.source
    function = node if isinstance(node, Function) else source.function(node)
    if function is None or source.end(function) - source.start(function) > _LONGEST_FUNCTION:
        return False
    if node is function:
        return True
    between = takewhile(lambda each: each is not function, source.ancestors(node))
    return (
        source.start(node) >= source.start(function.body[0])
        and not any(isinstance(each, ast.JoinedStr | ast.ClassDef) for each in between)
        and not source.is_annotation(node)
    )
