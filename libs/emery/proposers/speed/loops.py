"""Loops that Python has a quicker form for."""

import ast
from collections.abc import Iterator

from emery.proposers.rewriting.facts import SEQUENCE, SIZED, TEXT
from emery.proposers.speed.errors import errors
from emery.proposers.speed.names import Comprehension, bound_in, names_in, uses_of
from emery.proposers.speed.naming import singular
from emery.proposers.speed.program import Program, Rewrite, rewrite


def direct_iteration(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """An index that is only ever used to fetch the item."""
    source = program.source
    if not isinstance(node, ast.For | Comprehension) or not program.has_builtins(node, "range", "len"):
        return
    loop = node if isinstance(node, ast.For) else node.generators[0]
    match loop.target, loop.iter:
        case ast.Name(index), ast.Call(ast.Name("range"), [ast.Call(ast.Name("len"), [ast.Name() as whole])]):
            uses = [use for use in uses_of(index, node) if use is not loop.target]
        case _:
            return
    reads = [each for use in uses if isinstance(each := source.parents[use], ast.Subscript)]
    fetches = [each for each in reads if ast.unparse(each) == f"{whole.id}[{index}]"]
    if not uses or len(fetches) < len(uses) or program.leaks(loop.target):
        return
    late = any(
        program.is_deferred(each, source.statement(node)) or source.is_in_fstring(each) for each in uses
    )
    if program.facts.always(whole, SEQUENCE) and not late and program.effects.is_steady(whole, node):
        item = program.fresh("char" if program.facts.always(whole, TEXT) else singular(whole.id), node)
        edits = [source.replace(each, item) for each in (loop.target, *fetches)]
        edits.append(source.replace(loop.iter, whole.id))
        yield rewrite("looped over the items directly", *edits, simplifies=True)


def early_exit(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """A loop that only sets a flag can stop there, if no later item could have raised an error."""
    match node:
        case ast.For(
            target, items, [ast.If(test, [ast.Assign([ast.Name()], ast.Constant()) as flag], [])], []
        ):
            harmless = program.effects.is_pure(test) and not errors(program, test)
        case _:
            return
    whole = program.facts.always(items, SIZED) and isinstance(target, ast.Name)
    apart = not bound_in(flag) & names_in(target)
    if harmless and whole and apart and not program.leaks(target) and program.source.owns_line(flag):
        yield rewrite("left the loop once the answer is known", program.source.after(flag, "break"))
