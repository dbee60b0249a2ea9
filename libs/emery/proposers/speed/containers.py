"""A list that is used as a queue, or as a pool to draw extremes from."""

import ast
from collections.abc import Iterator

from emery.proposers.rewriting.facts import NUMBER, TEXT
from emery.proposers.rewriting.source import Edit
from emery.proposers.speed.effects import uses_of
from emery.proposers.speed.program import Program, Rewrite, rewrite


def _loop_around(node: ast.expr, program: Program) -> ast.For | ast.While | None:
    """The outermost loop in which a list keeps its name."""
    loops = (each for each in program.source.ancestors(node) if isinstance(each, ast.For | ast.While))
    name = ast.unparse(node)
    steady = [loop for loop in loops if all(isinstance(use.ctx, ast.Load) for use in uses_of(name, loop))]
    return steady[-1] if steady and program.source.owns_line(steady[-1]) else None


def _is_own(name: str, node: ast.AST, program: Program) -> bool:
    """Nobody else holds the list: it was made here, or is an argument of the entry function."""
    function = program.source.function(node)
    assigned = function and any(isinstance(use.ctx, ast.Store) for use in uses_of(name, function))
    given = (
        function
        and function.name == program.entry_point
        and name in (each.arg for each in function.args.args)
    )
    return bool(assigned or given)


def queue(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    match node:
        case ast.Call(ast.Attribute(ast.Name(name) as items, "pop" | "insert"), [ast.Constant(0), *_]):
            loop = _loop_around(items, program)
        case _:
            return
    if not loop or not program.is_list(items) or not _is_own(name, node, program):
        return
    source, edits = program.source, []
    for use in uses_of(name, loop):
        match program.method_call(use):
            case "pop" | "insert" as method, ast.Call(args=[ast.Constant(0), *rest]) as call:
                given = "".join(map(source.text, rest))
                edits.append(
                    source.replace(call, f"{name}.{'popleft' if method == 'pop' else 'appendleft'}({given})")
                )
            case ("append" | "extend", _) | ("pop", ast.Call(args=[])):
                pass
            case _ if not _suits_deque(use, program):
                return
    if program.is_used_after(name, loop):
        edits.append(source.after(loop, f"{name} = list({name})"))
    yield rewrite(
        "used a deque as the queue",
        *source.importing("collections"),
        source.before(loop, f"{name} = collections.deque({name})"),
        *edits,
    )


def _suits_deque(use: ast.Name, program: Program) -> bool:
    parent = program.source.parents[use]
    indexed = isinstance(parent, ast.Subscript) and not isinstance(parent.slice, ast.Slice)
    searched = isinstance(parent, ast.Compare) and isinstance(parent.ops[0], ast.In | ast.NotIn)
    return (
        indexed
        or searched
        or program.is_tested(use)
        or program.passed_to(use) in ("len", "sum", "min", "max")
    )


def sorted_pool(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """Taking the least or the greatest again and again: the list is sorted once, and kept so."""
    match node:
        case ast.Call(ast.Attribute(ast.Name(name) as items, "remove"), [_]):
            loop = _loop_around(items, program)
        case _:
            return
    if not loop or not _is_own(name, node, program) or program.is_used_after(name, loop):
        return
    uses = uses_of(name, loop)
    edits = [
        _pool_edit(use, program)
        for use in uses
        if not program.is_tested(use) and program.passed_to(use) != "len"
    ]
    draws = any(program.passed_to(use) in ("min", "max") for use in uses)
    if draws and all(edits) and program.is_list(items) and program.facts.holds(items, NUMBER | TEXT):
        sorting = program.source.before(loop, f"{name} = sorted({name})")
        yield rewrite(
            "sorted once in place of scanning for extremes",
            *program.source.importing("bisect"),
            sorting,
            *filter(None, edits),
        )


def _pool_edit(use: ast.Name, program: Program) -> Edit | None:
    source, parent = program.source, program.source.parents[use]
    if (fold := program.passed_to(use)) in ("min", "max") and isinstance(parent, ast.Call):
        return source.replace(parent, f"{use.id}[{0 if fold == 'min' else -1}]")
    match program.method_call(use):
        case "remove", ast.Call(args=[item]) as call:
            return source.replace(call, f"{use.id}.pop(bisect.bisect_left({use.id}, {source.text(item)}))")
        case "append", ast.Call(args=[item]) as call:
            return source.replace(call, f"bisect.insort({use.id}, {source.text(item)})")
    return None
