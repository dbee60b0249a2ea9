"""A statement that is missing, in excess, out of order or at the wrong depth."""

import ast
from collections.abc import Iterator
from itertools import combinations, islice

from emery.proposers.repair.context import Context, Option, alike
from emery.proposers.rewriting.facts import BOOL, INT, NUMBER, TEXT, Kinds
from emery.proposers.rewriting.source import Change, Edit, Function, change

_UPDATES: tuple[tuple[Kinds, float, tuple[str, ...]], ...] = (
    (INT, 5.3, ("{0} += 1", "{0} -= 1", "{0} = 0")),
    (NUMBER, 6, ("{0} = abs({0})", "{0} = 1", "{0} = -{0}", "{0} //= 10", "{0} //= 2")),
    (BOOL, 5.5, ("{0} = not {0}", "{0} = True", "{0} = False")),
    (TEXT, 5.3, ("{0} = {0}.lower()", "{0} = {0}.strip()", '{0} = ""')),
    (Kinds({"list"}), 5.5, ("{0} = sorted({0})", "{0} = []", "{0}.reverse()", "{0}.pop()", "{0}.pop(0)")),
)
_TRANSFERS = {"list": ("{}.append({})", "{}.extend({})", "{}.remove({})"), "set": ("{}.add({})",)}
_KEYWORDS = {
    "break": ("continue",),
    "continue": ("break",),
    "elif": ("if",),
    "if": ("elif", "while"),
    "while": ("if",),
}
_LOOPS = ast.For | ast.While


def removed(node: ast.stmt, context: Context) -> Iterator[Change]:
    source, block = context.source, context.source.block(node)
    at = block.index(node)
    if isinstance(node, Function | ast.ClassDef | ast.Import | ast.ImportFrom):
        return
    if (
        isinstance(node, ast.If)
        and isinstance(chain := source.parents[node], ast.If)
        and not source.owns_line(node)
    ):
        yield change(4.5, Edit(source.line_end(chain.body[-1]), source.line_end(node.body[-1]), ""))
        return
    for count in range(1, min(4, len(block) - at) + 1):
        yield change(2.8 + count * 0.7, source.delete(block[at : at + count]))
    if isinstance(node, ast.If) and source.owns_line(node):
        for branch in filter(None, (node.body, node.orelse)):
            yield change(4.3, source.rewrite([node], source.lines(branch)))
        if node.orelse:
            yield change(4.5, Edit(source.line_end(node.body[-1]), source.line_end(node), ""))


def moved(node: ast.stmt, context: Context) -> Iterator[Change]:
    source, block, parent = context.source, context.source.block(node), context.source.parents[node]
    if not source.owns_line(node):
        return
    lines, at = source.lines([node]), block.index(node)
    for other in block[at + 1 : at + 3]:
        yield change(4.5, source.rewrite([node], source.lines([other])), source.rewrite([other], lines))
    if isinstance(parent, _LOOPS | ast.If) and source.owns_line(parent) and len(block) > 1:
        yield change(5, source.delete([node]), source.before(parent, lines))
        if source.line_end(node) == source.line_end(parent):
            yield change(
                4, Edit(source.start(node) - node.col_offset + parent.col_offset, source.start(node), "")
            )
        else:
            yield change(5, source.delete([node]), source.after(parent, lines))
    for neighbour in block[max(0, at - 1) : at + 2]:
        if neighbour is not node and isinstance(neighbour, _LOOPS | ast.If):
            inside = (
                source.before(neighbour.body[0], lines)
                if neighbour.lineno > node.lineno
                else source.after(neighbour.body[-1], lines)
            )
            yield change(4.8, source.delete([node]), inside)


def other_flow(node: ast.stmt, context: Context) -> Iterator[Change]:
    source = context.source
    start, text = source.start(node), source.text(node)
    word = text.split(maxsplit=1)[0]
    for rival in _KEYWORDS.get(word, ()):
        yield change(4, Edit(start, start + len(word), rival))
    if isinstance(node, ast.Expr):
        yield change(3.5, Edit(start, start, "return "))
        if isinstance(node.value, ast.Call):
            subjects = [*node.value.args[:1], getattr(node.value.func, "value", None)]
            yield from (
                change(3.5, Edit(start, start, f"{each.id} = "))
                for each in subjects
                if isinstance(each, ast.Name)
            )
    if isinstance(node, ast.Return) and any(isinstance(each, _LOOPS) for each in source.ancestors(node)):
        yield from (change(5, Edit(start, source.end(node), rival)) for rival in ("break", "continue"))
    if isinstance(node, ast.If) and node.orelse and not source.text(node.orelse[0]).startswith("elif"):
        one, other = node.body, node.orelse
        yield change(3.2, source.rewrite(one, source.lines(other)), source.rewrite(other, source.lines(one)))
    if isinstance(node, Function):
        yield from _other_returns(node, context)


def _other_returns(function: Function, context: Context) -> Iterator[Change]:
    source = context.source
    results = [each.value for each in ast.walk(function) if isinstance(each, ast.Return) and each.value]
    for one, other in combinations(results[:8], 2):
        yield change(3.5, *source.swap(one, other))
    flags = [each for each in results if isinstance(each, ast.Constant) and isinstance(each.value, bool)]
    if flags:
        yield change(3, *(source.replace(flag, str(not flag.value)) for flag in flags))
    for name in context.variables(function.body[-1]):
        if not isinstance(function.body[-1], ast.Return):
            yield change(4, source.after(function.body[-1], f"return {name}"))


def inserted(node: ast.stmt, context: Context) -> Iterator[Change]:
    source = context.source
    if not source.owns_line(node) or source.function(node) is None:
        return
    last = node is source.block(node)[-1] and not isinstance(node, ast.Return)
    for cost, line in _missing_statements(node, context):
        if line not in ("break", "continue"):
            yield change(cost, source.before(node, line))
        if last:
            yield change(cost - 0.1, source.after(node, line))
        if isinstance(node, ast.If) and not node.orelse:
            yield change(cost + 1, source.after(node, f"else:\n{source.nested(line)}"))


def _missing_statements(node: ast.stmt, context: Context) -> Iterator[Option]:
    source, variables = context.source, dict(islice(context.variables(node).items(), 10))
    if any(isinstance(each, _LOOPS) for each in source.ancestors(node)):
        yield from ((4.5, "break"), (5.5, "continue"))
    for name, kinds in variables.items():
        for fits, cost, templates in _UPDATES:
            yield from ((cost, template.format(name)) for template in templates if kinds & fits)
        for other in (other for other in variables if other != name):
            if alike(kinds, variables[other]):
                yield from ((6.2, f"{name} = {other}"), (6.8, f"{name} += {other}"))
            for kind in sorted(kinds & _TRANSFERS.keys()):
                yield from ((6.2 + at, each.format(name, other)) for at, each in enumerate(_TRANSFERS[kind]))
    for donor in islice(ast.walk(source.function(node) or node), 600):
        simple = isinstance(donor, ast.Assign | ast.AugAssign | ast.Expr)
        flush = isinstance(donor, ast.If) and len(donor.body) == 1 and not donor.orelse
        if (
            isinstance(donor, ast.stmt)
            and (simple or flush)
            and donor is not node
            and len(source.text(donor)) < 200
        ):
            yield 5.8, source.lines([donor])
