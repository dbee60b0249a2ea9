"""A missing condition: in a test, as a filter, around a statement, or as a guard for an edge case."""

import ast
from collections.abc import Iterator
from itertools import combinations, islice

from emery.proposers.repair.context import Context, Option, alike
from emery.proposers.repair.values import NEUTRAL
from emery.proposers.rewriting.facts import BOOL, COLLECTION, INT, NUMBER, TEXT, Kinds
from emery.proposers.rewriting.precedence import Level
from emery.proposers.rewriting.source import Change, Edit, Function, change, is_docstring

_TESTS: tuple[tuple[Kinds, float, tuple[str, ...]], ...] = (
    (COLLECTION | {"NoneType"}, 0, ("{}", "not {}")),
    (Kinds({"NoneType"}), 0, ("{} is None", "{} is not None")),
    (BOOL, 0, ("{}", "not {}")),
    (NUMBER, 0.5, ("{} == 0", "{} != 0", "{} > 0", "{} < 0", "{} >= 0", "{} <= 0")),
    (NUMBER, 1, ("{} < 2", "{} == 1", "{} > 1")),
    (INT, 1.3, ("{} % 2 == 0", "{} % 2 == 1")),
    (COLLECTION, 1.3, ("len({}) < 2", "len({}) == 1", "len({}) > 1")),
    (
        TEXT,
        1.3,
        ("{}.isalpha()", "{}.isdigit()", "{}.isalnum()", "{}.isupper()", "{}.islower()", "{}.strip()"),
    ),
)


def _edge_tests(variables: dict[str, Kinds]) -> Iterator[Option]:
    for name, kinds in islice(variables.items(), 8):
        for fits, cost, templates in _TESTS:
            if alike(kinds, fits):
                yield from ((cost + (not kinds), template.format(name)) for template in templates)


def _tests(variables: dict[str, Kinds]) -> Iterator[Option]:
    yield from _edge_tests(variables)
    for (one, kinds), (other, others) in combinations(islice(variables.items(), 7), 2):
        if alike(kinds, others):
            signs = ("==", "!=", "<", ">", "<=", ">=") if alike(kinds | others, NUMBER) else ("==", "!=")
            yield from ((0.6 if sign in "!==" else 1.2, f"{one} {sign} {other}") for sign in signs)
        for item, whole in ((one, other), (other, one)):
            if variables[whole] & COLLECTION:
                yield from ((1, f"{item} in {whole}"), (0.6, f"{item} not in {whole}"))
                if variables[item] & INT:
                    yield 1, f"{item} < len({whole})"


def _siblings(test: ast.expr, context: Context) -> Iterator[Option]:
    """A missing clause often looks like the one beside it."""
    source = context.source
    for clause in test.values[:4] if isinstance(test, ast.BoolOp) else [test]:
        start, text = source.start(clause), source.text(clause)
        leaves = [each for each in ast.walk(clause) if isinstance(each, ast.Name | ast.Constant)][:8]
        spans = [(source.start(leaf) - start, source.end(leaf) - start) for leaf in leaves]
        for leaf, (begin, end) in zip(leaves, spans, strict=True):
            yield from ((0.8, text[:begin] + rival + text[end:]) for rival in _rivals(leaf, context))
        for (a, b), (c, d) in combinations(sorted(spans), 2):
            yield 0.3, text[:a] + text[c:d] + text[b:c] + text[a:b] + text[d:]


def _rivals(leaf: ast.Name | ast.Constant, context: Context) -> list[str]:
    if isinstance(leaf, ast.Name):
        return (
            context.of_kind(leaf, context.facts.kinds(leaf))[:6] if leaf.id in context.variables(leaf) else []
        )
    if isinstance(leaf.value, str):
        return [
            repr(each) for each in (leaf.value.swapcase(), *context.strings[:6], *context.case_letters[:6])
        ]
    return [str(each) for each in range(8)] if type(leaf.value) is int else []


def another_clause(node: ast.expr, context: Context) -> Iterator[Option]:
    source, parent = context.source, context.source.parents[node]
    tested = getattr(parent, "test", None) is node or node in getattr(parent, "ifs", ())
    if not tested and not (isinstance(parent, ast.Return) and context.facts.always(node, BOOL)):
        return
    if isinstance(node, ast.Constant):
        yield from ((6 + cost, clause) for cost, clause in _tests(context.variables(node)))
        return
    for cost, clause in (*_tests(context.variables(node)), *_siblings(node, context)):
        yield 6 + cost, f"{clause} and {source.text(node, Level.AND)}"
        yield 6.2 + cost, f"{source.text(node, Level.OR)} or {clause}"
        yield 7 + cost, clause


def other_filter(node: ast.AST, context: Context) -> Iterator[Change]:
    if not isinstance(node, ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp):
        return
    source, last = context.source, node.generators[-1]
    end = source.end(node) - 1
    if last.ifs:
        yield change(4, Edit(source.code.rindex("if", 0, source.start(last.ifs[-1])) - 1, end, ""))
    else:
        targets = [each.id for each in ast.walk(last.target) if isinstance(each, ast.Name)]
        for cost, test in _tests(context.variables(last.target)):
            if any(target in test for target in targets):
                yield change(5.5 + cost, Edit(end, end, f" if {test}"))


def guarded(node: ast.AST, context: Context) -> Iterator[Change]:
    source = context.source
    if isinstance(node, ast.Expr | ast.Assign | ast.AugAssign | ast.Return | ast.Break) and source.owns_line(
        node
    ):
        for cost, test in _tests(context.variables(node)):
            yield change(
                6 + cost, source.rewrite([node], f"if {test}:\n{source.nested(source.lines([node]))}")
            )
    if isinstance(node, ast.For) and source.owns_line(node.body[0]):
        for cost, test in _edge_tests(dict(islice(context.variables(node).items(), 3))):
            yield change(6 + cost, source.before(node.body[0], f"if {test}:\n{source.nested('continue')}"))


def early_return(node: ast.AST, context: Context) -> Iterator[Change]:
    """Returns only neutral values or the function's own, so that a case's answer is never written in."""
    source = context.source
    if not isinstance(node, ast.stmt) or not isinstance(function := source.parents[node], Function):
        return
    body = [each for each in function.body if not is_docstring(each)]
    if node not in body[:3] + body[-1:] or not source.owns_line(node):
        return
    expected = {type(case.expected) for case in context.cases}
    expected |= {int} if float in expected else set()
    results = [each for each in NEUTRAL if type(ast.literal_eval(each)) in expected]
    returns = (each.value for each in ast.walk(function) if isinstance(each, ast.Return))
    results += [source.text(each) for each in returns if isinstance(each, ast.Constant)][:4]
    variables = context.variables(node)
    results += ["False", *list(variables)[:2]]
    for cost, test in _tests(variables):
        for result in dict.fromkeys(results):
            guard = f"if {test}:\n{source.nested(f'return {result}')}"
            yield change(
                5.5 + cost + (result in ("1", "-1")) / 4 + (node is not body[0]) / 2 + (result in variables),
                source.before(node, guard),
            )
