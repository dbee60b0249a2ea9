"""A loop that skips most of its items can visit only the ones that might pass. Its own test stays in place."""

import ast
import re
from collections.abc import Iterator
from typing import NamedTuple

from emery.proposers.rewriting.facts import HASHABLE, INT
from emery.proposers.rewriting.precedence import Level
from emery.proposers.speed.effects import Comprehension, free_names, names_in
from emery.proposers.speed.program import Program, Rewrite, rewrite

_DIVISORS = '''def {name}(number, candidates):
    """Skips the members of a range that can't divide the number. Divisors pair up around its square root."""
    if not isinstance(number, int) or not 0 < abs(number) < len(candidates) ** 2:
        return candidates
    small = [each for each in range(1, math.isqrt(abs(number)) + 1) if number % each == 0]
    divisors = {{0, *small, *(abs(number) // each for each in small)}}
    divisors |= {{-each for each in divisors}}
    return sorted((each for each in divisors if each in candidates), reverse=candidates.step < 0)'''


class _Filter(NamedTuple):
    """A loop that does nothing with an item unless all of `tests` hold."""

    whole: ast.AST
    target: ast.expr
    items: ast.expr
    tests: list[ast.expr]
    stops: bool
    """The first item that passes is the last one visited."""


def narrowed(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    for loop in _filters(node, program):
        if all(map(program.effects.is_pure, loop.tests)) and program.is_reusable(loop.items):
            for test in loop.tests:
                yield from _divisors(loop, test, program)
                yield from _multiples(loop, test, program)
                yield from _hash_join(loop, test, program)


def _filters(node: ast.AST, program: Program) -> Iterator[_Filter]:
    if isinstance(node, ast.For) and not program.leaks(node.target):
        tests, body = list[ast.expr](), node.body
        while len(body) == 1 and isinstance(body[0], ast.If) and not body[0].orelse:
            tests, body = tests + _conjuncts(body[0].test), body[0].body
        stops = any(isinstance(each, ast.Return | ast.Break) for each in body)
        yield _Filter(node, node.target, node.iter, tests, stops)
    if isinstance(node, Comprehension):
        for loop in node.generators:
            tests = [each for test in loop.ifs for each in _conjuncts(test)]
            fold = program.passed_to(node) if loop is node.generators[-1] else None
            if fold in ("any", "all") and not isinstance(node, ast.DictComp):
                tests += _conjuncts(node.elt) if fold == "any" else _opposite(node.elt)
            scope = node if len(node.generators) == 1 else loop
            yield _Filter(scope, loop.target, loop.iter, tests, fold in ("any", "all"))


def _conjuncts(test: ast.expr) -> list[ast.expr]:
    return test.values if isinstance(test, ast.BoolOp) and isinstance(test.op, ast.And) else [test]


def _opposite(test: ast.expr) -> list[ast.expr]:
    match test:
        case ast.Compare(left, [ast.NotEq()], right):
            return [ast.Compare(left, [ast.Eq()], right)]
    return [ast.UnaryOp(ast.Not(), test)]


def _exact_division(test: ast.expr) -> ast.BinOp | None:
    match test:
        case ast.Compare(ast.BinOp(op=ast.Mod()) as rest, [ast.Eq()], [ast.Constant(0)]) | ast.UnaryOp(
            ast.Not(), ast.BinOp(op=ast.Mod()) as rest
        ):
            return rest
    return None


def _is_steady(node: ast.expr, loop: _Filter, program: Program) -> bool:
    return not free_names(node) & program.effects.changed(loop.whole)


def _divisors(loop: _Filter, test: ast.expr, program: Program) -> Iterator[Rewrite]:
    source, rest = program.source, _exact_division(test)
    if (
        not rest
        or ast.unparse(rest.right) != ast.unparse(loop.target)
        or not program.facts.always(rest.left, INT)
    ):
        return
    if not _is_steady(rest.left, loop, program):
        return
    number, imports = source.text(rest.left), source.importing("math")
    match loop.items:
        case ast.Call(ast.Name("range"), [ast.Constant(2), stop]) if (
            loop.stops and len(loop.tests) == 1 and _is_below(stop, rest.left)
        ):
            bound = f"min({source.text(stop)}, math.isqrt(abs(int({number}))) + 1)"
            yield rewrite("stopped trial division at the square root", *imports, source.replace(stop, bound))
            return
        case ast.Call(ast.Name("range"), [ast.Constant(2), stop]) if loop.stops and len(loop.tests) == 1:
            end = source.text(stop)
            odd = f"itertools.chain(range(2, {end})[:1], range(3, {end}, 2))"
            yield rewrite(
                "skipped even divisors", *source.importing("itertools"), source.replace(loop.items, odd)
            )
            if re.search(r"sqrt|\*\*", end):
                return
            candidates = source.text(loop.items)
        case ast.Call(ast.Name("range")):
            candidates = source.text(loop.items)
        case ast.Call(ast.Name("reversed"), [ast.Call(ast.Name("range")) as forwards]):
            candidates = f"{source.text(forwards)}[::-1]"
        case _:
            return
    helper = program.fresh("_possible_divisors")
    edits = (
        source.defining(loop.items, _DIVISORS.format(name=helper)),
        source.replace(loop.items, f"{helper}({number}, {candidates})"),
    )
    yield rewrite("found divisors in pairs, up to the square root", *imports, *edits)


def _is_below(stop: ast.expr, number: ast.expr) -> bool:
    """The range ends before the number itself, so its first divisor is no greater than the square root."""
    name = ast.unparse(number)
    return ast.unparse(stop) in (
        name,
        f"{name} - 1",
        f"{name} // 2",
        f"{name} // 2 + 1",
        f"int({name} / 2) + 1",
    )


def _multiples(loop: _Filter, test: ast.expr, program: Program) -> Iterator[Rewrite]:
    either = test.values if isinstance(test, ast.BoolOp) and isinstance(test.op, ast.Or) else [test]
    rests = [
        rest
        for rest in map(_exact_division, either)
        if rest and ast.unparse(rest.left) == ast.unparse(loop.target)
    ]
    steps = [rest.right.value for rest in rests if isinstance(rest.right, ast.Constant)]
    match loop.items:
        case ast.Call(ast.Name("range"), [*start, stop]) if len(start) < 2 and len(steps) == len(either):
            pass
        case _:
            return
    source, runs = program.source, []
    for step in steps:
        if type(step) is not int or step < 2:
            return
        lowest = source.text(start[0], Level.ATOM) if start else "0"
        first = (
            str(int(lowest) + -int(lowest) % step) if lowest.isdigit() else f"{lowest} + -{lowest} % {step}"
        )
        runs.append(f"range({first}, {source.text(stop)}, {step})")
    multiples = runs[0] if len(runs) == 1 else f"sorted({{{', '.join(f'*{run}' for run in runs)}}})"
    yield rewrite("stepped through the multiples only", source.replace(loop.items, multiples))


def _hash_join(loop: _Filter, test: ast.expr, program: Program) -> Iterator[Rewrite]:
    """An inner loop that looks for an equal value becomes a look-up in a table built once."""
    source, own = program.source, names_in(loop.target)
    if not (sides := _solved(test, loop, program)) or program.leaks(loop.target):
        return
    key, probe, needs = sides
    target, items, after = source.text(loop.target), loop.items, ""
    whole = source.text(items)
    match items:
        case ast.Call(ast.Name("range"), [start, stop]) if not program.site(items):
            whole, after, needs = (
                f"range({source.text(stop)})",
                source.text(start, Level.SUM),
                needs | free_names(stop),
            )
        case _:
            needs |= free_names(items)
    if site := program.site(items, needs - own):
        table = program.named_after(loop.target, "{}_by_key")
        filing = f"{table}.setdefault({key}, []).append({source.text(loop.target, Level.ATOM)})"
        found = f"{table}.get({probe}, ())"
        found = f"[{target} for {target} in {found} if {target} >= {after}]" if after else found
        building = f"{table} = {{}}\nfor {target} in {whole}:\n{source.nested(filing)}"
        yield rewrite(
            "replaced the inner scan with a hash table",
            source.before(site, building),
            source.replace(items, found),
        )


def _solved(test: ast.expr, loop: _Filter, program: Program) -> tuple[str, str, set[str]] | None:
    """An equality as `key == probe`, where only the key depends on the item, with the names that the key needs."""
    source, own = program.source, names_in(loop.target)
    if not (isinstance(test, ast.Compare) and [type(each) for each in test.ops] == [ast.Eq]):
        return None
    sides = (test.left, test.comparators[0])
    terms = [("+", sides[0]), ("-", sides[1])]
    if all(program.facts.always(side, INT) for side in sides):
        terms = [*_terms(sides[0], "+"), *_terms(sides[1], "-")]
    inner = [(sign, term) for sign, term in terms if names_in(term) & own]
    outer = [("-" if sign == "+" else "+", term) for sign, term in terms if not names_in(term) & own]
    if not inner or not outer or not all(_is_steady(term, loop, program) for _, term in outer):
        return None
    needs = set().union(*(free_names(term) for _, term in inner))
    if len(terms) == 2:
        hashable = all(program.facts.always(side, HASHABLE) for side in sides)
        return (source.text(inner[0][1]), source.text(outer[0][1]), needs) if hashable else None
    return _signed_sum(inner, program), _signed_sum(outer, program), needs


def _signed_sum(terms: list[tuple[str, ast.expr]], program: Program) -> str:
    written = sorted((sign, program.source.text(term, Level.PRODUCT)) for sign, term in terms)
    text = " ".join(f"{sign} {term}" for sign, term in written if term != "0") or "0"
    return "-" + text[2:] if text.startswith("-") else text.removeprefix("+ ")


def _terms(node: ast.expr, sign: str) -> Iterator[tuple[str, ast.expr]]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        yield from _terms(node.left, sign)
        yield from _terms(node.right, sign if isinstance(node.op, ast.Add) else "+-"[sign == "+"])
    else:
        yield sign, node


def factorising(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """When factors are divided out in rising order, what is left past the square root is prime."""
    match node:
        case ast.While(
            body=[ast.If(test, found, [ast.AugAssign(ast.Name(factor), ast.Add(), ast.Constant(1)) as step])]
        ):
            rest = _exact_division(test)
        case _:
            return
    if rest and ast.unparse(rest.right) == factor and program.facts.always(rest.left, INT):
        number = ast.unparse(rest.left)
        if {f"{number} //= {factor}", f"{number} = {number} // {factor}"} & set(map(ast.unparse, found)):
            jump = f"{factor} = {number} if {factor} < {number} < {factor} * {factor} else {factor} + 1"
            yield rewrite("stopped trial division at the square root", program.restate([step], jump))
