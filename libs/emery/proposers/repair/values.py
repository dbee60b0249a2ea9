"""The wrong constant or the wrong variable."""

import ast
import difflib
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

from emery.proposers.repair.context import Context, Option, alike
from emery.proposers.rewriting.facts import COLLECTION, INT, NUMBER, SCALAR
from emery.proposers.rewriting.source import Change, Edit, change

_IDENTITIES: dict[type, int] = {ast.Add: 0, ast.Sub: 0, ast.Mult: 1, ast.Div: 1, ast.Pow: 1}
NEUTRAL = ("None", "0", "1", "-1", "True", "False", '""', "[]", "{}")


def other_number(node: ast.expr, context: Context) -> Iterator[Option]:
    match node:
        case ast.Constant(value=bool(flag)):
            yield 2, str(not flag)
            return
        case ast.Constant(value=int(value) | float(value)) if value < 1e18:
            pass
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int(size))) if size < 1e18:
            value = -size
        case _:
            return
    rivals: list[tuple[float, float]] = [(2.3, value + 1), (2.3, value - 1), (3, 0), (3, 1), (3.5, -value)]
    rivals += [
        (3.6, value + 2),
        (3.6, value - 2),
        (4, value * 2),
        (4, value / 2),
        (4, value * 10),
        (4, value / 10),
    ]
    rivals += [(4, each) for each in context.numbers]
    rivals += [(5.2, each) for each in (*range(-1, 11), 12, 16, 24, 26, 60, 100, 1000, 1024, 3600, 0.5)]
    rivals += [
        (6, each) for each in context.case_values[:40] if type(each) in (int, float) and abs(each) < 1e18
    ]
    for got, wanted in context.corrections:
        if all(type(each) in (int, float) and abs(each) < 1e18 for each in (got, wanted)):
            scaled = [value * wanted / got, value * got / wanted] if got and wanted else []
            rivals += [(5.5, each) for each in (value + wanted - got, value - wanted + got, *scaled)]
    # `x + 0` and `x * 1` are better reached by dropping the term.
    idle = _IDENTITIES.get(type(getattr(context.source.parents[node], "op", None)))
    for cost, rival in rivals:
        if math.isfinite(rival) and (
            rival != idle or node is getattr(context.source.parents[node], "left", None)
        ):
            tidy = float(f"{rival:.12g}")
            text = str(int(tidy)) if isinstance(value, int) and tidy.is_integer() else str(tidy)
            yield cost + max(0, len(text.strip("-0.")) - 2), text
    if value == 0:
        yield from ((5, 'float("inf")'), (5, 'float("-inf")'))


def other_string(node: ast.expr, context: Context) -> Iterator[Option]:
    if not (isinstance(node, ast.Constant) and isinstance(node.value, str)):
        return
    double = context.source.text(node).endswith('"')
    for cost, text in _rival_strings(node.value, context):
        literal = repr(text)
        yield cost, f'"{literal[1:-1]}"' if double and '"' not in text else literal


def _rival_strings(text: str, context: Context) -> Iterator[Option]:
    yield from ((3, ""), (3.3, " "), (4, text.strip()), (4.5, text + " "), (5, " " + text), (5, text * 2))
    yield from ((4, case(text)) for case in (str.lower, str.upper, str.capitalize))
    yield from ((4, text + text.upper()), (4.2, text + text.lower()), (5, text[::-1]))
    yield from ((3.8, other) for other in context.strings)
    yield from ((3.5, close) for close in difflib.get_close_matches(text[:99], context.case_strings, 3, 0.6))
    yield from ((5.5, other) for other in context.case_strings[:12])
    for got, wanted in context.corrections:
        if isinstance(got, str) and isinstance(wanted, str) and len(wanted) < 60:
            rivals = [text.replace(got, wanted)] if got else [text + wanted, wanted + text]
            yield from ((4, rival) for rival in rivals)
    if len(text) > 64:
        return
    yield from ((4.2, text[:at] + text[at + 1 :]) for at in range(len(text)))
    for letter in context.case_letters:
        yield (4.5 + letter.isalnum(), letter) if len(text) <= 1 else (5.5, text + letter)
    for at, letter in enumerate(text):
        if "\\" in text or "[" in text:
            yield from ((5.5, text[: at + 1] + mark + text[at + 1 :]) for mark in "+*?$")
            yield from ((5.5, text[:at] + mark + text[at + 1 :]) for mark in "+*?" if letter in "+*?")
        if letter.isdigit():
            yield from (
                (5, f"{text[:at]}{(int(letter, 36) + step) % 10}{text[at + 1 :]}")
                for step in (1, -1)
                if letter.isascii()
            )


def other_template(node: ast.AST, context: Context) -> Iterator[Change]:
    """The fixed text and the number formats of an f-string."""
    if not isinstance(node, ast.JoinedStr) or isinstance(context.source.parents[node], ast.FormattedValue):
        return
    start, text = context.source.start(node), context.source.text(node)[:200]
    pieces = [pair for pair in context.corrections if all(isinstance(each, str) for each in pair)]
    pieces += [(f".{old}f", f".{new}f") for old in range(5) for new in range(5)]
    for old, new in [*pieces, (" ", ""), ("}", ":.2f}"), ("}", ":02d}")]:
        places = [at for at in range(2, len(text)) if text.startswith(old, at)]
        yield from (change(4.5, Edit(start + at, start + at + len(old), new)) for at in places)


def other_members(node: ast.expr, context: Context) -> Iterator[Option]:
    if not isinstance(node, ast.List | ast.Tuple | ast.Set) or not 0 < len(node.elts) <= 40:
        return
    source, items = context.source, [context.source.text(each) for each in node.elts]
    opening = source.code[source.start(node) : source.start(node.elts[0])]
    closing = source.code[source.end(node.elts[-1]) : source.end(node)]
    for at in range(len(items)):
        yield 3.6, opening + ", ".join(items[:at] + items[at + 1 :]) + closing
    first = node.elts[0]
    if isinstance(first, ast.Constant):
        known = [*range(10), *context.case_letters, *context.case_values[:60]]
        fitting = dict.fromkeys(repr(each) for each in known if type(each) is type(first.value))
        yield from ((5.5, opening + ", ".join([*items, each]) + closing) for each in fitting)


def other_variable(node: ast.expr, context: Context) -> Iterator[Option]:
    """A variable in the place of another, of a constant, or of a whole expression."""
    kinds, parent = context.facts.kinds(node), context.source.parents[node]
    if isinstance(parent, ast.Call) and node is parent.func:
        return
    named = isinstance(node, ast.Name)
    for name, known in context.variables(node).items():
        if alike(kinds, known):
            yield (3 if named else 4.8 if isinstance(node, ast.Constant) else 5.3), name
        elif named or isinstance(parent, ast.Return):
            yield 5, name
        if known & COLLECTION and kinds & NUMBER:
            yield from ((5, f"len({name})"), (6, f"len({name}) - 1"))
        if known & COLLECTION and kinds & SCALAR and isinstance(node, ast.Name | ast.Constant):
            indexes = ("0", "-1", *context.of_kind(node, INT)[:3])
            yield from ((5.8, f"{name}[{index}]") for index in indexes)
        if known & NUMBER and kinds & NUMBER and isinstance(parent, ast.stmt):
            yield 6, f"-{name}"
    if named and kinds & NUMBER:
        yield from ((5.3, str(number)) for number in dict.fromkeys((0, 1, 2, *context.numbers)))
    if isinstance(parent, ast.Return | ast.IfExp | ast.Assign) and (
        isinstance(node, ast.Constant) or context.source.text(node) in NEUTRAL
    ):
        yield from ((4, neutral) for neutral in NEUTRAL)


def other_expression(node: ast.expr, context: Context) -> Iterator[Option]:
    """Another expression from the same function."""
    function, kinds = context.source.function(node), context.facts.kinds(node)
    if function and kinds and isinstance(node, ast.Name | ast.Subscript | ast.Call | ast.BinOp):
        for other in context.donors(function):
            if context.facts.kinds(other) & kinds:
                yield 6.2, context.source.text(other)


def other_target(node: ast.AST, context: Context) -> Iterator[Change]:
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        for name in context.of_kind(node, context.kinds(node, node.id)):
            yield change(3.4, context.source.replace(node, name))


def confused_names(node: ast.AST, context: Context) -> Iterator[Change]:
    """Two variables mixed up all through an expression or a statement."""
    if not isinstance(node, ast.stmt | ast.Compare | ast.BoolOp) or (node.end_lineno or 0) > node.lineno + 12:
        return
    source, uses = context.source, defaultdict(list)
    variables = context.variables(node)
    for each in ast.walk(node):
        if isinstance(each, ast.Name) and each.id in variables:
            uses[each.id].append(each)

    def renamed(old: str, new: str) -> list[Edit]:
        return [Edit(source.start(each), source.end(each), new) for each in uses[old]]

    for one, other in combinations(list(uses), 2):
        if alike(variables[one], variables[other]):
            yield change(4.2, *renamed(one, other), *renamed(other, one))
    for name in [name for name in uses if len(uses[name]) > 1]:
        for other in context.of_kind(node, variables[name]):
            yield change(4.8, *renamed(name, other))


def missing_import(node: ast.AST, context: Context) -> Iterator[Change]:
    if isinstance(node, ast.Name) and not context.facts.hits(node) and node.id in sys.stdlib_module_names:
        yield change(1, *context.source.importing(node.id))
