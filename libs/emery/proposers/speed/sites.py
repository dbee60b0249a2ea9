"""Where work that a loop repeats can be done once, without an error or an effect that wasn't there before."""

import ast
import re
from typing import NamedTuple

from emery.proposers.rewriting.facts import SIZED
from emery.proposers.rewriting.source import Definition
from emery.proposers.speed import library
from emery.proposers.speed.errors import can_swap, errors
from emery.proposers.speed.names import Comprehension, bound_in, free_names, is_path
from emery.proposers.speed.program import Program


class Site(NamedTuple):
    """The work goes in front of `statement`. With a `guard`, it must wait on that collection having items."""

    statement: ast.stmt
    guard: str = ""

    def assignment(self, name: str, value: str) -> str:
        return f"{name} = {value} if {self.guard} else None" if self.guard else f"{name} = {value}"


class Route(NamedTuple):
    """On the way from the start of a statement to an expression: the code that runs, and the loops entered."""

    earlier: list[ast.AST]
    loops: list[ast.expr]


def site_for(node: ast.expr, program: Program, *work: ast.expr, but: tuple[ast.AST, ...] = ()) -> Site | None:
    """The outermost place for the node, and for further `work` that will be done on it."""
    if not program.effects.is_pure(node):
        return None
    for statement in reversed(_repeating(node, program)):
        if not program.effects.is_steady(node, statement, but=but):
            continue
        if not errors(program, node, *work) and _is_ready(node, statement, program):
            return Site(statement)
        match route_to(node, statement, program):
            case Route(earlier, [items]) if all(can_swap(program, each, earlier) for each in (node, *work)):
                if guard := _guard(items, program):
                    return Site(statement, guard)
    return None


def route_to(node: ast.expr, statement: ast.stmt, program: Program) -> Route | None:
    """None unless the node is sure to be evaluated, given that each loop has an item."""
    route = Route([], [])
    inner: ast.AST = node
    for outer in () if program.is_deferred(node, statement) else program.source.ancestors(node):
        if not (step := _step(outer, inner)):
            break
        route = Route(route.earlier + step.earlier, route.loops + step.loops)
        if outer is statement:
            return route
        inner = outer
    return None


def _step(outer: ast.AST, inner: ast.AST) -> Route | None:
    match outer:
        case ast.For(_, items, body) if isinstance(inner, ast.stmt) and inner in body:
            before = body[: body.index(inner)]
            plain = all(isinstance(each, ast.Assign | ast.AnnAssign | ast.Expr) for each in before)
            return Route([items, *before], [items]) if plain else None
        case ast.comprehension(_, items, [first, *_]) if inner is first:
            return Route([items], [items])
        case ast.BoolOp(_, [first, *_]) | ast.If(first) | ast.IfExp(first):
            return Route([], []) if inner is first else None
        case (
            ast.For(_, first)
            | ast.comprehension(_, first)
            | ast.Assign(_, first)
            | ast.AnnAssign(_, _, first)
        ):
            return Route([], []) if inner is first else None
        case ast.Compare(_, _, [_, *later]) if inner in later:
            return None
    if isinstance(outer, Comprehension):
        return _step_in_comprehension(outer, inner)
    if not isinstance(outer, ast.expr | ast.keyword | ast.Expr | ast.Return | ast.AugAssign):
        return None
    parts = [each for each in ast.iter_child_nodes(outer) if isinstance(each, ast.expr | ast.keyword)]
    assert isinstance(inner, ast.expr | ast.keyword)
    return Route(
        [each for each in parts if (each.lineno, each.col_offset) < (inner.lineno, inner.col_offset)], []
    )


def _step_in_comprehension(outer: Comprehension, inner: ast.AST) -> Route | None:
    loop, *others = outer.generators
    if inner is loop:
        return Route([], [])
    if others or loop.ifs:
        return None
    keys = [outer.key] if isinstance(outer, ast.DictComp) and inner is outer.value else []
    return Route([loop.iter, *keys], [loop.iter])


def _repeating(node: ast.expr, program: Program) -> list[ast.stmt]:
    """The statements that evaluate it again and again, innermost first."""
    found, repeats = [], False
    inner: ast.AST = node
    for outer in program.source.ancestors(node):
        if isinstance(outer, Definition):
            break
        if isinstance(outer, Comprehension):
            repeats |= node not in ast.walk(outer.generators[0].iter)
        elif isinstance(outer, ast.For | ast.AsyncFor | ast.While):
            repeats |= inner in outer.body or inner is getattr(outer, "test", None)
        if isinstance(outer, ast.stmt) and repeats and program.source.owns_line(outer):
            found.append(outer)
            repeats = False
        inner = outer
    return [each for each in found if not program.is_deferred(node, each)]


def _guard(items: ast.expr, program: Program) -> str:
    match items:
        case ast.Call(ast.Name("enumerate"), [whole, *_]):
            return _guard(whole, program)
        case ast.Call(ast.Attribute(whole, view), []) if view in library.VIEWS:
            return _guard(whole, program)
    return program.source.text(items) if is_path(items) and program.facts.always(items, SIZED) else ""


def _is_ready(node: ast.expr, statement: ast.stmt, program: Program) -> bool:
    """What it reads is there before the loop, and isn't of another kind when the loop passes it by."""
    paths = {ast.unparse(each) for each in ast.walk(node) if is_path(each)}
    checked = any(
        is_path(each) and ast.unparse(each) in paths and _is_checked(each, program)
        for each in ast.walk(statement)
    )
    caught = any(isinstance(each, ast.Try) and node in ast.walk(each) for each in ast.walk(statement))
    attributes = (each.attr for each in ast.walk(node) if isinstance(each, ast.Attribute))
    owner = program.source.text(program.source.top(node))
    return (
        not (checked or caught)
        and not any(_may_be_none(each, owner) for each in attributes)
        and all(_is_set(name, statement, program) for name in free_names(node))
    )


def _is_checked(node: ast.AST, program: Program) -> bool:
    match program.source.parents[node]:
        case ast.Compare(_, [ast.Is() | ast.IsNot()]) | ast.BoolOp():
            return True
        case ast.Call(ast.Name("isinstance" | "hasattr" | "type"), [first, *_]):
            return first is node
    return program.usage.is_tested(node)


def _is_set(name: str, statement: ast.stmt, program: Program) -> bool:
    source, bindings = program.source, program.names.bindings(name, statement)
    scope = program.names.scope_of(name, statement)
    if not isinstance(scope, Definition):
        return True
    if any(isinstance(each, ast.arg) for each in bindings):
        return len(bindings) > 1 or not _may_be_none(name, source.text(scope))
    around = [each for each in (statement, *source.ancestors(statement)) if isinstance(each, ast.stmt)]
    earlier = (each for outer in around for each in source.block(outer) if each.lineno < outer.lineno)
    targets = [each.target for each in around if isinstance(each, ast.For)]
    certain = bound_in(*targets, *(each for each in earlier if isinstance(each, ast.Assign | ast.AnnAssign)))
    return name in certain and not _may_be_none(name, source.text(scope))


def _may_be_none(name: str, code: str) -> bool:
    return bool(re.search(rf"\b{name} *(= *None|:[^=\n]*(None|Optional|= *None))", code))
