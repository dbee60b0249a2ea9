"""Copies and sorts that whatever takes them has no need of."""

import ast
from collections.abc import Iterator

from emery.proposers.rewriting.facts import DICT, LIST, SIZED, TEXT, Kinds
from emery.proposers.speed import library
from emery.proposers.speed.errors import errors
from emery.proposers.speed.names import is_path
from emery.proposers.speed.program import Program, Rewrite, rewrite

_GATHERING = {"list", "tuple", "sorted", ".join"}
"""These take every item before they look at any, so even an iterator is left as it was."""


def needless_copy(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    match node:
        case ast.Call(function, [original], []) if program.names.qualified(function) in ("list", "tuple"):
            pass
        case ast.Call(ast.Attribute(original, "copy"), [], []) | ast.Subscript(
            original, ast.Slice(None, None, None), ast.Load()
        ) if program.facts.always(original, LIST | {"dict"}):
            pass
        case _:
            return
    if not isinstance(original, ast.Starred) and _can_stand_in(original, node, program):
        edit = program.source.replace(node, program.source.text(original))
        yield rewrite("dropped a needless copy", edit, simplifies=True)


def needless_sort(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    match node:
        case ast.Call(function, [items], []) if program.names.qualified(function) == "sorted":
            taker, parent = program.usage.passed_to(node), program.source.parents[node]
        case _:
            return
    # A set of numbers is laid out by the order they came in. One of text differs from run to run anyway.
    unordered = taker in ("set", "frozenset") and program.facts.holds(items, TEXT)
    blind = taker in ("len", "min", "max", "sorted") and not getattr(parent, "keywords", None)
    needless = unordered or blind or isinstance(parent, ast.Compare)
    if needless and program.usage.is_ordered(items) and _can_stand_in(items, node, program):
        edit = program.source.replace(node, program.source.text(items))
        yield rewrite("dropped a needless sort", edit, simplifies=True)


def needless_snapshot(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """A copy, deep or not, that is only looked at while the original stays as it is."""
    match node:
        case ast.Call(function, [original], []) if is_path(original):
            maker = program.names.qualified(function)
        case _:
            return
    # As an operand, `list(xs)` is there to convert, whatever was seen.
    operand = isinstance(program.source.parents[node], ast.BinOp | ast.Compare)
    same_type = maker in ("copy.copy", "copy.deepcopy") or (
        program.facts.kinds(original) == {maker} and not operand
    )
    if not same_type or not program.facts.always(original, Kinds({"list", "dict", "set"})):
        return
    target, statement = program.usage.local_for(node), program.source.statement(node)
    uses = program.names.uses(target) if target else []
    block = program.source.block(statement)
    region = block[block.index(statement) :] if target else [statement]
    inside = all(
        program.source.start(statement) <= program.source.start(each) < program.source.end(region[-1])
        and not program.is_deferred(each, program.scope(node))
        for each in uses
    )
    only_read = inside and program.usage.is_shareable(node, nested=maker == "copy.deepcopy")
    if only_read and program.effects.is_steady(original, *region):
        edit = program.source.replace(node, program.source.text(original))
        yield rewrite("read the original in place of a copy", edit, simplifies=True)


def _can_stand_in(original: ast.expr, copy: ast.expr, program: Program) -> bool:
    facts, parent, taker = program.facts, program.source.parents[copy], program.usage.passed_to(copy)
    sized = facts.always(original, SIZED)
    match parent:
        case ast.Call(keywords=keywords) if taker:
            if taker in _GATHERING and not keywords:
                return True
            counted = taker == "len" or (
                taker in library.EAGER and taker not in ("dict", "collections.Counter")
            )
            return sized and counted and program.effects.is_steady(original, parent)
        case ast.Compare(item, [ast.In() | ast.NotIn()], [items]) if items is copy:
            keyed = facts.always(original, DICT | {"set", "frozenset", "dict_keys"})
            return facts.always(original, LIST | {"dict_values"}) or (
                keyed and program.usage.is_hashable(item)
            )
        case ast.For() | ast.comprehension():
            loop = parent if isinstance(parent, ast.For) else program.source.parents[parent]
            if isinstance(loop, ast.GeneratorExp) and not program.usage.is_drained(loop):
                return False
            return (sized or _is_plain_iterator(original, program)) and program.effects.is_steady(
                original, loop
            )
    return False


def _is_plain_iterator(node: ast.expr, program: Program) -> bool:
    """It can neither fail nor use anything up, so it doesn't matter when its items are taken."""
    made = isinstance(node, ast.Call) and program.names.qualified(node.func) in ("enumerate", "zip")
    return (
        made
        and not getattr(node, "keywords", None)
        and program.effects.is_pure(node)
        and not errors(program, node)
    )
