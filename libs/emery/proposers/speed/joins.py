"""An inner loop that looks for an equal value becomes a look-up in a table built once."""

import ast
from collections.abc import Iterator

from emery.proposers.rewriting.facts import HASHABLE, INT
from emery.proposers.rewriting.precedence import Level
from emery.proposers.speed.effects import free_names, names_in
from emery.proposers.speed.filters import Filter, filters, is_steady
from emery.proposers.speed.program import Program, Rewrite, rewrite


def hash_join(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    for loop in filters(node, program):
        for test in loop.tests:
            yield from _joined(loop, test, program)


def _joined(loop: Filter, test: ast.expr, program: Program) -> Iterator[Rewrite]:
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


def _solved(test: ast.expr, loop: Filter, program: Program) -> tuple[str, str, set[str]] | None:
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
    if not inner or not outer or not all(is_steady(term, loop, program) for _, term in outer):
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
