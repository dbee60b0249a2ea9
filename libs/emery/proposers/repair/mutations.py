"""Every small edit worth trying on a program, likeliest first.

A cost is roughly the negative logarithm of how often that slip is made. It rises where the failing cases
seldom go, or where the passing ones go too.
"""

import ast
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice

from emery.proposers.repair import calls, conditions, operators, statements, values
from emery.proposers.repair.context import Context
from emery.proposers.rewriting.facts import Observation
from emery.proposers.rewriting.source import Change, Edit, Source, change, disjoint, is_docstring
from emery.sandbox.inside.instruments.trials import place

_FOR_VALUES = (
    operators.fewer_terms,
    operators.more_terms,
    operators.regrouped,
    values.other_number,
    values.other_string,
    values.other_members,
    values.other_variable,
    values.other_expression,
    calls.wrapped,
    calls.unwrapped,
    calls.other_arguments,
    conditions.another_clause,
)
_FOR_STATEMENTS = (statements.removed, statements.moved, statements.other_flow, statements.inserted)
_FOR_ANY: tuple[Callable[[ast.AST, Context], Iterator[Change]], ...] = (
    operators.other_operator,
    operators.swapped,
    values.other_template,
    values.other_target,
    values.confused_names,
    values.missing_import,
    calls.other_function,
    calls.other_bounds,
    calls.wrapped_alike,
    conditions.other_filter,
    conditions.guarded,
    conditions.early_return,
)
_Node = ast.expr | ast.stmt
_MOST_CHANGES = 60_000
_CPU_SECONDS = 3
_LONGEST_NODE = 2000


def mutations(context: Context, failing: list[Observation], passing: list[Observation]) -> list[Change]:
    source = context.source
    suspicion = _suspicion(source, failing, passing)
    deadline = time.thread_time() + _CPU_SECONDS
    cheapest: dict[tuple[Edit, ...], Change] = {}
    for node in sorted(suspicion, key=lambda node: -suspicion[node]):
        doubt = 1.5 * (1 - suspicion[node])
        for each in _changes(node, context):
            known = cheapest.get(each.edits)
            if (not known or each.cost + doubt < known.cost) and _is_small_edit(source, each):
                cheapest[each.edits] = replace(each, cost=each.cost + doubt)
        if len(cheapest) > _MOST_CHANGES or time.thread_time() > deadline:
            break
    found = [*cheapest.values(), *_repeated(source, list(cheapest.values()))]
    return sorted(found, key=lambda each: each.cost)


def _changes(node: ast.expr | ast.stmt, context: Context) -> Iterator[Change]:
    source = context.source
    for family in _FOR_ANY:
        yield from family(node, context)
    if isinstance(node, ast.stmt):
        for statement_family in _FOR_STATEMENTS:
            yield from statement_family(node, context)
    elif _is_value(node) and len(source.text(node)) < _LONGEST_NODE:
        for value_family in _FOR_VALUES:
            for cost, text in value_family(node, context):
                yield Change(cost, (source.replace(node, text),))


def _is_value(node: ast.expr) -> bool:
    loaded = isinstance(getattr(node, "ctx", ast.Load()), ast.Load)
    return loaded and not isinstance(node, ast.Slice | ast.Starred)


def _is_small_edit(source: Source, each: Change) -> bool:
    small = all(len(edit.text) < _LONGEST_NODE for edit in each.edits)
    return (
        small
        and disjoint(each.edits)
        and any(source.code[start:end] != text for start, end, text in each.edits)
    )


def _repeated(source: Source, changes: list[Change]) -> Iterator[Change]:
    """A slip that was copied: the same edit wherever the same text stands."""
    groups = defaultdict(list)
    for each in changes:
        if len(each.edits) == 1 and each.cost < 6:
            start, end, text = each.edits[0]
            groups[source.code[start:end], text].append(each)
    for (old, _), group in groups.items():
        edits = tuple(each.edits[0] for each in group)
        if old and 1 < len(group) <= 8 and disjoint(edits):
            yield change(min(each.cost for each in group) + 1.5, *edits)


def _suspicion(source: Source, failing: list[Observation], passing: list[Observation]) -> dict[_Node, float]:
    """The Ochiai score of each node that some failing case reached."""
    failing_runs, passing_runs = _runs_by_place(failing), _runs_by_place(passing)
    scores: dict[_Node, float] = {}
    for node in _reached(source, failing_runs):
        places = [place(each) for each in _witnesses(node, source)]
        bad = len({run for each in places for run in failing_runs.get(each, ())})
        good = len({run for each in places for run in passing_runs.get(each, ())})
        around = source.parents[node]
        if bad:
            scores[node] = bad / math.sqrt(len(failing) * (bad + good))
        elif not failing_runs:
            scores[node] = 0
        elif not good and isinstance(around, _Node) and around in scores:
            # It may have raised at once, or have nothing to watch, like `break`.
            scores[node] = scores[around] / 3
    return scores


def _reached(source: Source, places: Iterable[str]) -> Iterator[_Node]:
    """The nodes of the definitions that ran, or of all if nothing did. Parents come before their children."""
    lines = {each.partition(":")[0] for each in places}
    for top in source.tree.body:
        if not lines or not lines.isdisjoint(map(str, range(top.lineno, (top.end_lineno or 0) + 1))):
            yield from (
                each for each in ast.walk(top) if isinstance(each, _Node) and not _is_inert(each, source)
            )


def _runs_by_place(observations: list[Observation]) -> dict[str, set[int]]:
    runs = defaultdict(set)
    for index, observation in enumerate(observations):
        for where in observation.seen:
            runs[where].add(index)
    return runs


def _witnesses(node: ast.expr | ast.stmt, source: Source) -> Iterator[ast.expr]:
    """Expressions that show whether a node ran. One that raised has no value of its own, so its parts speak."""
    whole: ast.AST = node
    while isinstance(getattr(whole, "ctx", None), ast.Store) or isinstance(whole, ast.Slice):
        whole = source.parents[whole]
    parts = islice(ast.walk(whole), 40)
    return (each for each in parts if isinstance(each, ast.expr))


def _is_inert(node: ast.expr | ast.stmt, source: Source) -> bool:
    parent = source.parents[node]
    if (
        is_docstring(node)
        or is_docstring(parent)
        or isinstance(parent, ast.JoinedStr)
        or source.is_annotation(node)
    ):
        return True
    # Before Python 3.12, positions inside an f-string can't always be trusted.
    templated = any(isinstance(each, ast.JoinedStr) for each in source.ancestors(node))
    return templated and source.text(node).replace(" ", "") != ast.unparse(node).replace(" ", "")
