"""A search for divisors or multiples can visit only the numbers that might pass. Its test stays in place."""

import ast
import re
from collections.abc import Iterator

from emery.proposers.rewriting.facts import INT
from emery.proposers.rewriting.precedence import Level
from emery.proposers.speed.filters import Filter, filters, is_steady
from emery.proposers.speed.program import Program, Rewrite, rewrite

_DIVISORS = '''def {name}(number, candidates):
    """Skips the members of a range that can't divide the number. Divisors pair up around its square root."""
    if not isinstance(number, int) or not 0 < abs(number) < len(candidates) ** 2:
        return candidates
    small = [each for each in range(1, math.isqrt(abs(number)) + 1) if number % each == 0]
    divisors = {{0, *small, *(abs(number) // each for each in small)}}
    divisors |= {{-each for each in divisors}}
    return sorted((each for each in divisors if each in candidates), reverse=candidates.step < 0)'''


def narrowed(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    for loop in filters(node, program):
        for test in loop.tests:
            yield from _divisors(loop, test, program)
            yield from _multiples(loop, test, program)


def _exact_division(test: ast.expr) -> ast.BinOp | None:
    match test:
        case ast.Compare(ast.BinOp(op=ast.Mod()) as rest, [ast.Eq()], [ast.Constant(0)]) | ast.UnaryOp(
            ast.Not(), ast.BinOp(op=ast.Mod()) as rest
        ):
            return rest
    return None


def _divisors(loop: Filter, test: ast.expr, program: Program) -> Iterator[Rewrite]:
    source, rest = program.source, _exact_division(test)
    if (
        not rest
        or ast.unparse(rest.right) != ast.unparse(loop.target)
        or not program.facts.always(rest.left, INT)
    ):
        return
    if not is_steady(rest.left, loop, program):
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


def _multiples(loop: Filter, test: ast.expr, program: Program) -> Iterator[Rewrite]:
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
