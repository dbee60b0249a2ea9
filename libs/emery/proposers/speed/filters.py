"""Loops and comprehensions that skip most of their items, seen in one form."""

import ast
from collections.abc import Iterator
from typing import NamedTuple

from emery.proposers.speed.effects import Comprehension, free_names
from emery.proposers.speed.program import Program


class Filter(NamedTuple):
    """A loop that does nothing with an item unless all of `tests` hold."""

    whole: ast.AST
    target: ast.expr
    items: ast.expr
    tests: list[ast.expr]
    stops: bool
    """The first item that passes is the last one visited."""


def filters(node: ast.AST, program: Program) -> Iterator[Filter]:
    """Only where skipping an item's tests changes nothing else."""
    for loop in _loops(node, program):
        if all(map(program.effects.is_pure, loop.tests)) and program.is_reusable(loop.items):
            yield loop


def _loops(node: ast.AST, program: Program) -> Iterator[Filter]:
    if isinstance(node, ast.For) and not program.leaks(node.target):
        tests, body = list[ast.expr](), node.body
        while len(body) == 1 and isinstance(body[0], ast.If) and not body[0].orelse:
            tests, body = tests + _conjuncts(body[0].test), body[0].body
        stops = any(isinstance(each, ast.Return | ast.Break) for each in body)
        yield Filter(node, node.target, node.iter, tests, stops)
    if isinstance(node, Comprehension):
        for loop in node.generators:
            tests = [each for test in loop.ifs for each in _conjuncts(test)]
            fold = program.passed_to(node) if loop is node.generators[-1] else None
            if fold in ("any", "all") and not isinstance(node, ast.DictComp):
                tests += _conjuncts(node.elt) if fold == "any" else _opposite(node.elt)
            scope = node if len(node.generators) == 1 else loop
            yield Filter(scope, loop.target, loop.iter, tests, fold in ("any", "all"))


def _conjuncts(test: ast.expr) -> list[ast.expr]:
    return test.values if isinstance(test, ast.BoolOp) and isinstance(test.op, ast.And) else [test]


def _opposite(test: ast.expr) -> list[ast.expr]:
    match test:
        case ast.Compare(left, [ast.NotEq()], right):
            return [ast.Compare(left, [ast.Eq()], right)]
    return [ast.UnaryOp(ast.Not(), test)]


def is_steady(node: ast.expr, loop: Filter, program: Program) -> bool:
    return not free_names(node) & program.effects.changed(loop.whole)
