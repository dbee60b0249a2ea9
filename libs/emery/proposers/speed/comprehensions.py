"""A nest of `for` and `if` that only collects, adds up or looks for something."""

import ast
from collections.abc import Iterator
from typing import NamedTuple

from emery.proposers.rewriting.facts import BOOL, INT, SEQUENCE, TEXT
from emery.proposers.rewriting.precedence import Level
from emery.proposers.speed.effects import names_in, uses_of
from emery.proposers.speed.program import Program, Rewrite, rewrite


class _Form(NamedTuple):
    empty: str
    whole: str
    addition: str


_LIST = _Form("[]", "[{}]", "{}.extend({})")
_SET = _Form("set()", "{{{}}}", "{}.update({})")
_DICT = _Form("{}", "{{{}}}", "{}.update({})")
_TOTAL = _Form("0", "sum({})", "{} += {}")
_TEXT = _Form("''", '"".join([{}])', "{} += {}")


class _Collected(NamedTuple):
    name: str
    form: _Form
    item: str
    mentions: int = 1


def comprehension(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    source = program.source
    if not isinstance(node, ast.For) or not source.owns_line(node) or not (nest := _nest(node, program)):
        return
    clauses, step = nest
    if isinstance(step, ast.Return) and clauses[-1].startswith("if"):
        if not names_in(step) & program.effects.changed(node):
            text = f"if any({clauses[-1][3:]} {' '.join(clauses[:-1])}):\n{source.nested(source.text(step))}"
            yield rewrite("searched with `any`", program.restate([node], text), simplifies=True)
    elif (found := _collected([step], program)) and len(uses_of(found.name, node)) == found.mentions:
        whole = found.form.whole.format(" ".join([found.item, *clauses]))
        start = _start_of(found.name, found.form.empty, node, program)
        text = f"{found.name} = {whole}" if start else found.form.addition.format(found.name, whole)
        edits = [program.restate([node], text), *([source.delete([start])] if start else [])]
        yield rewrite("turned a loop into a comprehension", *edits, simplifies=bool(start))


def _collected(block: list[ast.stmt], program: Program) -> _Collected | None:
    """What one pass adds to which accumulator."""
    facts = program.facts

    def item(node: ast.expr) -> str:
        return program.source.text(node, Level.OR)

    match block:
        case [ast.Expr(ast.Call(ast.Attribute(ast.Name(name), "append" | "add" as method), [value]))]:
            return _Collected(name, _LIST if method == "append" else _SET, item(value))
        case [ast.Assign([ast.Subscript(ast.Name(name) as table, key)], value)] if facts.kinds(table) == {
            "dict"
        }:
            return _Collected(name, _DICT, f"{item(key)}: {item(value)}")
        case [ast.AugAssign(ast.Name(name), ast.Add(), value)]:
            return _added(name, value, program)
        case [ast.Assign([ast.Name(name)], ast.BinOp(ast.Name(again), ast.Add(), value))] if name == again:
            found = _added(name, value, program)
            return found and found._replace(mentions=2)
        case [ast.If(test, body, orelse)]:
            one, other = _collected(body, program), _collected(orelse, program)
            if one and other and one[:2] == other[:2] and one.form is not _DICT and len(body) == 1:
                first = f"({one.item})" if isinstance(body[0], ast.If) else one.item
                either = f"{first} if {item(test)} else {other.item}"
                return _Collected(one.name, one.form, either, one.mentions + other.mentions)
    return None


def _added(name: str, value: ast.expr, program: Program) -> _Collected | None:
    """Floats are left alone: `sum` may round them differently from a loop."""
    for kinds, form in ((INT | BOOL, _TOTAL), (TEXT, _TEXT)):
        if program.facts.always(value, kinds):
            return _Collected(name, form, program.source.text(value, Level.OR))
    return None


def _nest(loop: ast.For, program: Program) -> tuple[list[str], ast.stmt] | None:
    """The loop's clauses as a comprehension would have them, and the one statement inside them."""
    source, clauses, inner = program.source, [], list[ast.stmt]([loop])
    while len(inner) == 1 and isinstance(head := inner[0], ast.For | ast.If) and not head.orelse:
        part = head.iter if isinstance(head, ast.For) else head.test
        if not program.effects.is_pure(part) or (isinstance(head, ast.For) and program.leaks(head.target)):
            return None
        word = f"for {source.text(head.target)} in" if isinstance(head, ast.For) else "if"
        clauses.append(f"{word} {source.text(part, Level.OR)}")
        inner = head.body
    return (clauses, inner[0]) if clauses and len(inner) == 1 else None


def _start_of(name: str, empty: str, loop: ast.For, program: Program) -> ast.stmt | None:
    """The statement that leaves the accumulator empty for the loop, if it can go without losing a comment."""
    source, block = program.source, program.source.block(loop)
    for start in [each for each in block[: block.index(loop)] if name in names_in(each)][-1:]:
        if ast.unparse(start) == f"{name} = {empty}" and source.end(start) == source.line_end(start):
            return start
    return None


def counter(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """Tallying in a dict, one item at a time."""
    if not (isinstance(node, ast.For) and len(node.body) == 1 and not node.orelse) or program.leaks(
        node.target
    ):
        return
    source, step, item = program.source, node.body[0], program.source.text(node.target)
    for slot in [each for each in ast.walk(step) if isinstance(each, ast.Subscript)][:1]:
        name, key, tally = ast.unparse(slot.value), ast.unparse(slot.slice), ast.unparse(slot)
        forms = (
            f"{tally} = {name}.get({key}, 0) + 1",
            f"if {key} in {name}:\n    {tally} += 1\nelse:\n    {tally} = 1",
            f"if {key} not in {name}:\n    {tally} = 1\nelse:\n    {tally} += 1",
        )
        if ast.unparse(step) in forms and (start := _start_of(name, "{}", node, program)):
            keys = source.text(node.iter, Level.OR)
            if key != item or not program.facts.always(node.iter, SEQUENCE):
                keys = f"{source.text(slot.slice, Level.OR)} for {item} in {keys}"
            edit = program.restate([node], f"{name} = dict(collections.Counter({keys}))")
            imports = source.importing("collections")
            yield rewrite("tallied with a `Counter`", *imports, source.delete([start]), edit, simplifies=True)
