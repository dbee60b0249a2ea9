"""Text has few distinct characters, so work that depends only on the character is done once for each."""

import ast
from collections.abc import Iterator

from emery.proposers.rewriting.facts import BOOL, INT, TEXT
from emery.proposers.rewriting.precedence import Level
from emery.proposers.speed.effects import names_in
from emery.proposers.speed.program import Program, Rewrite, rewrite


def by_distinct_letter(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    match node:
        case ast.Call(fold, [ast.GeneratorExp(value, [loop]) | ast.ListComp(value, [loop]) as whole], []):
            if not (program.facts.always(loop.iter, TEXT) and program.is_reusable(whole)):
                return
        case _:
            return
    source, letter = program.source, ast.unparse(loop.target)
    text = source.text(loop.iter, Level.ATOM)
    match ast.unparse(fold):
        case "any" | "all" | "min" | "max":
            edits = [source.replace(loop.iter, f"dict.fromkeys({text})")]
        case "sum" if program.facts.always(value, INT | BOOL) and letter not in names_in(loop.iter):
            weight = "" if ast.unparse(value) == "1" else f"{source.text(value, Level.PRODUCT)} * "
            edits = [
                source.replace(value, f"{weight}{text}.count({letter})"),
                source.replace(loop.iter, f"set({text})"),
            ]
        case "''.join":
            tests = " and ".join(source.text(each, Level.AND) for each in loop.ifs)
            image = f"{source.text(value, Level.OR)} if {tests} else None" if tests else source.text(value)
            edits = [
                source.replace(
                    node, f"{text}.translate({{ord({letter}): {image} for {letter} in set({text})}})"
                )
            ]
        case _:
            return
    yield rewrite("handled each distinct character once", *edits)
