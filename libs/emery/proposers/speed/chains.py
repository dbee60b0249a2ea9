"""Tests of one value that are joined by `or`, where a single call takes all the alternatives."""

import ast
import builtins
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from emery.proposers.rewriting.facts import SCALAR, TEXT
from emery.proposers.rewriting.precedence import Level
from emery.proposers.rewriting.source import Edit
from emery.proposers.speed.names import is_path
from emery.proposers.speed.program import Program, Rewrite, rewrite


class _Test(NamedTuple):
    opening: str
    closing: str
    options: list[ast.expr]


def merged_tests(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    if not isinstance(node, ast.BoolOp) or not isinstance(node.op, ast.Or):
        return
    source, edits = program.source, []
    tests = [(value, _test(value, program)) for value in node.values]
    for form, group in groupby(tests, key=lambda pair: pair[1] and pair[1][:2]):
        run = list(group)
        first, last = source.start(run[0][0]), source.end(run[-1][0])
        between = [source.code[source.end(a) : source.start(b)] for (a, _), (b, _) in pairwise(run)]
        if form and between and not any("(" in each or ")" in each for each in between):
            options = ", ".join(source.text(each) for _, test in run if test for each in test.options)
            edits.append(Edit(first, last, f"{form[0]}({options}){form[1]}"))
    if edits:
        yield rewrite("merged a chain of tests", *edits, simplifies=True)


def _test(node: ast.expr, program: Program) -> _Test | None:
    """Alternatives are now all evaluated, so only literals and names from outside the function will do."""
    source, facts = program.source, program.facts
    match node:
        case ast.Call(function, [subject, kind], []) if program.names.qualified(function) == "isinstance":
            options = kind.elts if isinstance(kind, ast.Tuple) else [kind]
            test = _Test(f"isinstance({source.text(subject)}, ", ")", options)
            fits = all(_is_class(each, program) for each in options)
        case ast.Call(
            ast.Attribute(subject, "startswith" | "endswith" as method), [ast.Constant(str()) as affix], []
        ):
            test = _Test(f"{source.text(subject, Level.ATOM)}.{method}(", ")", [affix])
            fits = facts.kinds(subject) <= TEXT
        case ast.Compare(subject, [ast.Eq()], [ast.Constant() as option]):
            test = _Test(f"{source.text(subject, Level.BITS)} in ", "", [option])
            fits = facts.always(subject, SCALAR)
        case _:
            return None
    return test if fits and program.effects.is_pure(subject) else None


def _is_class(node: ast.expr, program: Program) -> bool:
    if isinstance(node, ast.Name) and program.names.is_local(node):
        return False
    known = bool(program.facts.hits(node)) or program.names.qualified(node) in vars(builtins)
    return is_path(node) and known
