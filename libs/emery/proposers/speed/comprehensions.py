"""A nest of `for` and `if` that only collects, adds up or looks for something."""

import ast
from collections.abc import Iterator
from typing import NamedTuple, TypeGuard

from emery.proposers.rewriting.facts import BOOL, INT, SEQUENCE, TEXT
from emery.proposers.rewriting.precedence import Level
from emery.proposers.speed.errors import can_swap
from emery.proposers.speed.names import bound_in, names_in, uses_of
from emery.proposers.speed.program import Program, Rewrite, rewrite

_LONGEST_LINE = 88


class _Form(NamedTuple):
    empty: str
    whole: str
    adds: bool = False
    """It can be added to whatever the accumulator held."""


_LIST = _Form("[]", "[{}]")
_SET = _Form("set()", "{{{}}}")
_DICT = _Form("{}", "{{{}}}")
_TOTAL = _Form("0", "sum({})", adds=True)
_TEXT = _Form("''", '"".join([{}])', adds=True)


class _Collected(NamedTuple):
    name: str
    form: _Form
    item: str
    mentions: int = 1


def comprehension(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    source = program.source
    if not _can_restate(node, program) or not (nest := _nest(node, program)):
        return
    clauses, step = nest
    if isinstance(step, ast.Return) and clauses[-1].startswith("if"):
        if not names_in(step) & bound_in(node) and "\n" not in "".join([*clauses, source.text(step)]):
            text = f"if any({clauses[-1][3:]} {' '.join(clauses[:-1])}):\n{source.nested(source.text(step))}"
            yield rewrite("searched with `any`", program.restate([node], text), simplifies=True)
    elif (found := _collected([step], program)) and len(uses_of(found.name, node)) == found.mentions:
        accumulator = uses_of(found.name, node)[0]
        if not program.names.is_local(accumulator) or _is_captured(accumulator, program):
            return
        summary, parts = "turned a loop into a comprehension", [found.item, *clauses]
        if start := _start_of(found.name, found.form.empty, node, program):
            text = _laid_out(_head(start, program) + found.form.whole, parts, node, program)
            yield rewrite(summary, program.restate([node], text), source.delete([start]), simplifies=True)
        elif found.form.adds and _starts_alike(accumulator, found.form, program):
            text = _laid_out(f"{found.name} += {found.form.whole}", parts, node, program)
            yield rewrite(summary, program.restate([node], text))


def _can_restate(node: ast.AST, program: Program) -> TypeGuard[ast.For]:
    """A comprehension has a scope of its own, and leaves nothing half filled for a handler to find."""
    if not isinstance(node, ast.For) or not program.source.owns_line(node) or program.is_caught(node):
        return False
    special = ast.Await | ast.Yield | ast.YieldFrom | ast.NamedExpr | ast.Lambda | ast.GeneratorExp
    return (
        not any(isinstance(each, special) for each in ast.walk(node))
        and not names_in(node) & {"super", "locals", "vars", "eval", "next"}
        and program.has_builtins(node, "any", "sum", "set", "dict")
    )


def _is_captured(name: ast.Name, program: Program) -> bool:
    """An inner function could watch it fill."""
    return any(program.is_deferred(each, program.scope(name)) for each in program.names.uses(name))


def _starts_alike(accumulator: ast.Name, form: _Form, program: Program) -> bool:
    """It holds a whole number, or text, even if the loop adds nothing."""
    source, kinds = program.source, INT if form is _TOTAL else TEXT
    bindings = program.names.bindings(accumulator.id, accumulator)
    plain = [each for each in bindings if not isinstance(source.parents[each], ast.AugAssign)]
    values = [program.names.assigned(each) for each in plain]
    return all(each is not None and program.facts.always(each, kinds) for each in values)


def _head(start: ast.Assign | ast.AnnAssign, program: Program) -> str:
    """The assignment up to its value, with any annotation, ready for `format`."""
    assert start.value
    head = program.source.code[program.source.start(start) : program.source.start(start.value)]
    return head.replace("{", "{{").replace("}", "}}")


def _laid_out(template: str, parts: list[str], loop: ast.For, program: Program) -> str:
    line = template.format(" ".join(parts))
    if loop.col_offset + len(line) <= _LONGEST_LINE:
        return line
    return template.format("\n" + program.source.nested("\n".join(parts)) + "\n")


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
            # An assignment works out the value first, and a comprehension the key.
            if (
                program.effects.is_pure(key)
                and can_swap(program, key, [value])
                and program.effects.is_steady(key, value)
            ):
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
        if isinstance(head, ast.For) and program.leaks(head.target):
            return None
        word = f"for {source.text(head.target)} in" if isinstance(head, ast.For) else "if"
        clauses.append(f"{word} {source.text(part, Level.OR)}")
        inner = head.body
    return (clauses, inner[0]) if clauses and len(inner) == 1 else None


def _start_of(name: str, empty: str, loop: ast.For, program: Program) -> ast.Assign | ast.AnnAssign | None:
    """The statement that leaves the accumulator empty for the loop, if it can go without losing a comment."""
    source, block = program.source, program.source.block(loop)
    earlier = block[: block.index(loop)]
    for start in [each for each in earlier if name in names_in(each)][-1:]:
        skips = (part for each in earlier[earlier.index(start) :] for part in ast.walk(each))
        if any(isinstance(each, ast.Break | ast.Continue) for each in skips):
            return None
        match start:
            case ast.Assign([ast.Name(bound)], value) | ast.AnnAssign(
                ast.Name(bound), _, ast.expr() as value
            ):
                if (bound, ast.unparse(value)) == (name, empty) and source.end(start) == source.line_end(
                    start
                ):
                    return start
    return None


def counter(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """Tallying in a dict, one item at a time."""
    if not _can_restate(node, program) or len(node.body) > 1 or node.orelse or program.leaks(node.target):
        return
    source, step, item = program.source, node.body[0], program.source.text(node.target)
    for slot in [each for each in ast.walk(step) if isinstance(each, ast.Subscript)][:1]:
        name, key, tally = ast.unparse(slot.value), ast.unparse(slot.slice), ast.unparse(slot)
        forms = (
            f"{tally} = {name}.get({key}, 0) + 1",
            f"if {key} in {name}:\n    {tally} += 1\nelse:\n    {tally} = 1",
            f"if {key} not in {name}:\n    {tally} = 1\nelse:\n    {tally} += 1",
        )
        if ast.unparse(step) not in forms or not program.effects.is_pure(slot.slice):
            return
        start = _start_of(name, "{}", node, program)
        reference = program.names.reference("collections.Counter", node)
        if start and reference and name not in names_in(slot.slice, node.iter):
            keys = source.text(node.iter, Level.OR)
            if key != item or not program.facts.always(node.iter, SEQUENCE):
                keys = f"{source.text(slot.slice, Level.OR)} for {item} in {keys}"
            edit = program.restate([node], f"{_head(start, program).format()}dict({reference[0]}({keys}))")
            yield rewrite(
                "tallied with a `Counter`", *reference[1], source.delete([start]), edit, simplifies=True
            )
