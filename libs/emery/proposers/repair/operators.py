"""The wrong operator, operands the wrong way round, and a term too many or too few."""

import ast
import re
from collections.abc import Iterator
from itertools import combinations, pairwise

from emery.proposers.repair.context import Context, Option, alike
from emery.proposers.rewriting.facts import BOOL, INT, NUMBER, TEXT
from emery.proposers.rewriting.precedence import Level, level_of
from emery.proposers.rewriting.source import Change, Edit, change

# An operator is most often confused with one from its closest family.
_FAMILIES = (
    (2.0, ("< <=", "> >=", "== !=", "/ //", "and or", "in not_in", "is is_not", "<< >>")),
    (2.5, ("< >", "<= >=", "+ -")),
    (3.2, ("< <= > >= ==", "+ *", "* / //", "// %", "* **", "& | ^")),
    (3.8, ("+ - * / // %", "< <= > >= !=")),
    (5.0, ("+ - * / // % ** ^ & |", "== is in", "!= is_not not_in", "// >>")),
)
_OPERATOR = re.compile(r"#.*|(not\s+in|is\s+not|[a-z]+|[-+*/%&|^<>=!]+)")


def _rivals(symbol: str) -> dict[str, float]:
    name = "_".join(symbol.split())
    families = ((cost, family.split()) for cost, group in reversed(_FAMILIES) for family in group)
    return {
        rival.replace("_", " "): cost
        for cost, family in families
        if name in family
        for rival in family
        if rival != name
    }


def _operands(node: ast.AST) -> list[ast.expr]:
    match node:
        case ast.BinOp():
            return [node.left, node.right]
        case ast.BoolOp():
            return node.values
        case ast.Compare():
            return [node.left, *node.comparators]
        case ast.AugAssign():
            return [node.target, node.value]
        case ast.Assign(targets=[target]):
            return [target, node.value]
    return []


def other_operator(node: ast.AST, context: Context) -> Iterator[Change]:
    source, spots = context.source, []
    for left, right in pairwise(_operands(node)):
        matches = _OPERATOR.finditer(source.code, source.end(left), source.start(right))
        spots += [match for match in matches if match[1]][:1]
    for spot in spots:
        rivals = _rivals(spot[1])
        if isinstance(node, ast.AugAssign):
            rivals = {f"{rival}=": cost for rival, cost in _rivals(spot[1][:-1]).items()} | {"=": 3}
        elif isinstance(node, ast.Assign):
            rivals = {"+=": 3, "-=": 4.5, "*=": 4.5}
        for rival, cost in rivals.items():
            yield change(
                cost, Edit(*spot.span(), f" {rival} " if rival[0].isalpha() > spot[1][0].isalpha() else rival)
            )
            if len(spots) > 1 and spot is spots[0] and all(each[1] == spot[1] for each in spots):
                yield change(cost - 0.2, *(Edit(*each.span(), rival) for each in spots))


def swapped(node: ast.AST, context: Context) -> Iterator[Change]:
    match node:
        case ast.Call(args=parts) | ast.Tuple(elts=parts) | ast.List(elts=parts) | ast.Dict(values=parts):
            pass
        case ast.IfExp():
            parts = [node.body, node.orelse]
        case ast.Slice(lower=ast.expr() as lower, upper=ast.expr() as upper):
            parts = [lower, upper]
        case _:
            parts = _operands(node)
    for one, other in combinations(parts, 2) if len(parts) <= 5 else pairwise(parts[:30]):
        yield change(3.2 + len(parts) / 10, *context.source.swap(one, other))


def fewer_terms(node: ast.expr, context: Context) -> Iterator[Option]:
    text = context.source.text
    match node:
        case ast.BinOp():
            yield from ((2.8, text(node.left)), (3.3, text(node.right)))
        case ast.UnaryOp():
            yield 2.5, text(node.operand)
        case ast.IfExp():
            yield from ((4, text(node.body)), (4, text(node.orelse)))
        case ast.BoolOp(values=values):
            joiner = " and " if isinstance(node.op, ast.And) else " or "
            for dropped in values[:12]:
                yield 3, joiner.join(text(each, level_of(node)) for each in values if each is not dropped)
        case ast.Compare(comparators=[middle, last]):
            yield 4, context.source.code[context.source.start(node) : context.source.end(middle)]
            yield 4, context.source.code[context.source.start(middle) : context.source.end(last)]


def regrouped(node: ast.expr, context: Context) -> Iterator[Option]:
    """Parentheses that are missing or in the wrong place."""
    source = context.source
    if not isinstance(node, ast.BinOp | ast.BoolOp):
        return
    parts = _operands(node)
    for index, part in enumerate(parts):
        if isinstance(part, ast.BinOp | ast.BoolOp):
            flat = [source.text(each, Level.SIGN) for each in parts]
            inner = [source.text(each, Level.SIGN) for each in _operands(part)]
            outer_sign, inner_sign = _sign(node), _sign(part)
            before, after = flat[:index], flat[index + 1 :]
            if before:
                yield (
                    4,
                    inner_sign.join([f"({outer_sign.join([*before, inner[0]])})", *inner[1:]])
                    + "".join(outer_sign + each for each in after),
                )
            else:
                yield 4, inner_sign.join([*inner[:-1], f"({outer_sign.join([inner[-1], *after])})"])


def _sign(node: ast.BinOp | ast.BoolOp) -> str:
    blank = ast.Name("")
    return ast.unparse(
        ast.BinOp(blank, node.op, blank)
        if isinstance(node, ast.BinOp)
        else ast.BoolOp(node.op, [blank, blank])
    )


def more_terms(node: ast.expr, context: Context) -> Iterator[Option]:
    source, kinds = context.source, context.facts.kinds(node)
    if isinstance(node, ast.Constant):
        return
    term, factor = source.text(node, Level.SUM), source.text(node, Level.PRODUCT)
    if kinds & BOOL or getattr(source.parents[node], "test", None) is node:
        yield 3.3, f"not {source.text(node, Level.NOT)}"
    if kinds & TEXT and isinstance(source.parents[node], ast.stmt):
        for piece in (*context.of_kind(node, TEXT), *map(repr, context.case_letters[:3])):
            yield from ((6.5, f"{term} + {piece}"), (7, f"{piece} + {term}"))
    if not alike(kinds, NUMBER):
        return
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub):
        yield 3.2, f"abs({source.text(node)})"
    yield 4, f"-{source.text(node, Level.SIGN)}"
    if not _has_offset(node) and not _has_offset(source.parents[node]):
        slip = 2.7 if _counts(node, source.parents[node]) else 4.2
        yield from ((slip + 2 * (size - 1), f"{term} {sign} {size}") for sign in "+-" for size in (1, 2))
    yield from ((5.8, f"{factor} {tail}") for tail in ("* 2", "/ 2", "// 2", "% 2", "% 10", "* 100", "/ 100"))
    yield from ((6, f"{source.text(node, Level.ATOM)} ** {power}") for power in (2, 0.5))
    yield 6, f"1 - {factor}"
    others = [*context.of_kind(node, NUMBER), *(str(each) for each in context.numbers if each > 2)]
    for other in others[:12] if kinds else ():
        yield from ((6.3, f"{term} {sign} {other}") for sign in "+-")
        yield from ((6.6, f"{factor} {sign} {other}") for sign in ("*", "%", "//" if kinds <= INT else "/"))


def _has_offset(node: ast.AST) -> bool:
    """`x - 1` is mended by changing its constant, not by adding another."""
    return (
        isinstance(node, ast.BinOp)
        and isinstance(node.op, ast.Add | ast.Sub)
        and isinstance(node.right, ast.Constant)
    )


def _counts(node: ast.expr, parent: ast.AST) -> bool:
    """Lengths, indexes and bounds are where off-by-one slips happen."""
    callees = (each.func for each in (node, parent) if isinstance(each, ast.Call))
    named = any(isinstance(callee, ast.Name) and callee.id in ("len", "range") for callee in callees)
    return named or isinstance(parent, ast.Slice | ast.Subscript)
