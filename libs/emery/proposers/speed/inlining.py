"""A call in a loop to a function that is only one expression."""

import ast
from collections.abc import Iterator

from emery.proposers.rewriting.source import Source, is_docstring
from emery.proposers.speed.effects import free_names, names_in, uses_of
from emery.proposers.speed.program import Program, Rewrite, rewrite

_LONGEST = 80


def inlined(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    if not isinstance(node, ast.Call) or node.keywords or program.facts.hits(node) < 50:
        return
    source, name = program.source, ast.unparse(node.func)
    match [each for each in source.nodes if isinstance(each, ast.FunctionDef) and each.name == name]:
        case [ast.FunctionDef(args=spec, body=[*notes, ast.Return(ast.expr() as result)], decorator_list=[])]:
            parameters = [each.arg for each in spec.args]
        case _:
            return
    if (
        not all(map(is_docstring, notes))
        or len(parameters) != len(node.args)
        or not program.is_reusable(node)
    ):
        return
    # No name may change its meaning by moving, and no argument may be worked out twice.
    captured = (free_names(result) - set(parameters)) & (
        program.effects.changed(program.scope(node)) | {name}
    )
    captured |= (names_in(result) - free_names(result)) & (names_in(node) | set(parameters))
    given = dict(zip(parameters, node.args, strict=True))
    repeated = any(len(uses_of(each, result)) > 1 and not isinstance(given[each], ast.Name) for each in given)
    if not captured and not repeated and len(ast.unparse(result)) <= _LONGEST:
        body = Source(ast.unparse(result))
        edits = (
            body.replace(use, source.text(given[each])) for each in given for use in uses_of(each, body.tree)
        )
        yield rewrite(f"inlined `{name}`", source.replace(node, body.apply(tuple(sorted(edits)))))
