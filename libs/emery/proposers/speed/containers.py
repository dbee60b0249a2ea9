"""A list that is used as a queue. Only the function's own will do: a caller must see its list change."""

import ast
import re
from collections.abc import Iterator

from emery.proposers.rewriting.source import Edit
from emery.proposers.speed.program import Program, Rewrite, rewrite


def queue(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    match node:
        case ast.Call(ast.Attribute(ast.Name() as items, "pop" | "insert"), [ast.Constant(0), *_]):
            source, names = program.source, program.names
        case _:
            return
    loops = [each for each in source.ancestors(node) if isinstance(each, ast.For | ast.While)]
    reference = names.reference("collections.deque", node)
    if not (loops and reference and program.is_list(items) and program.usage.is_own(items)):
        return
    edits = list(reference[1])
    for use in names.uses(items):
        found = _made(use, reference[0], program) if isinstance(use.ctx, ast.Store) else _used(use, program)
        if found is None or source.is_in_fstring(use):
            return
        edits += found
    yield rewrite("used a deque as the queue", *edits)


def _made(target: ast.Name, deque: str, program: Program) -> list[Edit] | None:
    source, value = program.source, program.names.assigned(target)
    if value is None:
        return None
    match value:
        case ast.List([]):
            contents = ""
        case ast.Call(ast.Name("list"), [items]):
            contents = source.text(items)
        case _:
            contents = source.text(value)
    edits = [source.replace(value, f"{deque}({contents})")]
    if annotation := getattr(source.parents[target], "annotation", None):
        edits.append(
            source.replace(annotation, re.sub(r"^(typing\.)?[Ll]ist\b", deque, source.text(annotation)))
        )
    return edits


def _used(use: ast.Name, program: Program) -> list[Edit] | None:
    """The edits after which this use can't tell a deque from a list."""
    source, usage, parent = program.source, program.usage, program.source.parents[use]
    match usage.method_call(use):
        case "pop" | "insert" as method, ast.Call(args=[ast.Constant(0), *rest]) as call:
            left = "popleft" if method == "pop" else "appendleft"
            return [source.replace(call, f"{use.id}.{left}({''.join(map(source.text, rest))})")]
        case ("append" | "clear" | "reverse", _) | ("pop", ast.Call(args=[])):
            return []
        case "extend", call:
            # A deque may not grow while something is running through it.
            return None if sum(each in ast.walk(call) for each in program.names.uses(use)) > 1 else []
    match parent:
        case ast.Return() if program.has_builtins(use, "list") and not program.is_caught(parent):
            return [source.replace(use, f"list({use.id})")]
        case ast.Subscript(_, index) if program.facts.kinds(index) == {"int"}:
            return []
        case ast.Compare(_, [ast.In() | ast.NotIn()], [right]) if right is use:
            return []
    return [] if usage.is_tested(use) or usage.is_drained(use) or usage.passed_to(use) == "len" else None


def grown_in_place(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """`x = x + ...` copies all of `x` each time."""
    source = program.source
    match node:
        case ast.Assign([ast.Name(name)], ast.BinOp(ast.Name() as old, ast.Add(), more)):
            one = isinstance(more, ast.List) and len(more.elts) == 1
            added = more.elts[0] if isinstance(more, ast.List) and one else more
            fits = program.is_list(old) and program.is_list(more)
            text = f"{name}.{'append' if one else 'extend'}({source.text(added)})"
            fits &= not isinstance(added, ast.Starred)
        case ast.Assign([ast.Name(name)], ast.Dict([None, ast.expr() as key], [ast.Name() as old, value])):
            fits = program.facts.kinds(old) == {"dict"} and program.effects.is_pure(node)
            text = f"{name}[{source.text(key)}] = {source.text(value)}"
        case _:
            return
    loops = (each for each in source.ancestors(node) if isinstance(each, ast.For))
    walked = any(use in ast.walk(loop.iter) for loop in loops for use in program.names.uses(old))
    if fits and old.id == name and not walked and program.usage.is_own(old):
        edit = Edit(source.start(node), source.end(node), text)
        yield rewrite("added in place of copying", edit, simplifies=True)
