"""An inner loop that looks for an equal key becomes a look-up in a table built once. Its test stays in place."""

import ast
from collections.abc import Iterator

from emery.proposers.rewriting.facts import LIST
from emery.proposers.rewriting.precedence import Level
from emery.proposers.speed.errors import errors
from emery.proposers.speed.names import Comprehension, free_names, is_path, names_in
from emery.proposers.speed.naming import name_for
from emery.proposers.speed.program import Program, Rewrite, rewrite
from emery.proposers.speed.sites import Site, site_for


def hash_join(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    match node:
        case ast.For(target, items, [ast.If(test, _, [])]):
            stops = any(isinstance(each, ast.Break | ast.Return | ast.Raise) for each in ast.walk(node))
        case _ if isinstance(node, Comprehension) and len(node.generators) == 1 and node.generators[0].ifs:
            [loop] = node.generators
            target, items, test = loop.target, loop.iter, loop.ifs[0]
            stops = program.usage.passed_to(node) in ("any", "all")
        case _:
            return
    if not (sides := _sides(test, target, program)) or program.leaks(target):
        return
    key, probe = sides
    if not (is_path(items) and program.facts.always(items, LIST) and program.effects.is_steady(probe, node)):
        return
    site = site_for(items, program, key)
    if not site or not _keeps_keys(key, site, program):
        return
    # The table takes every item's key, even those that the scan would have stopped short of.
    if errors(program, key) and (stops or not program.effects.is_quiet(site.statement)):
        return
    source = program.source
    table = program.fresh(f"{name_for(items)}_by_{name_for(key)}", node)
    filing = f"{table}.setdefault({source.text(key)}, []).append({source.text(target, Level.ATOM)})"
    building = f"for {source.text(target)} in {source.text(items)}:\n{source.nested(filing)}"
    building = f"if {site.guard}:\n{source.nested(building)}" if site.guard else building
    found = f"{table}.get({source.text(probe)}, ())"
    yield rewrite(
        "replaced the inner scan with a hash table",
        source.before(site.statement, f"{table} = {{}}\n{building}"),
        source.replace(items, f"{found} if {table} else ()" if errors(program, probe) else found),
    )


def _sides(test: ast.expr, target: ast.expr, program: Program) -> tuple[ast.expr, ast.expr] | None:
    """The first test as `key == probe`, where the key depends on the item alone and the probe not on it."""
    own = names_in(target)
    match test:
        case ast.BoolOp(ast.And(), [first, *_]):
            return _sides(first, target, program)
        case ast.Compare(left, [ast.Eq()], [right]) if program.effects.is_pure(test):
            for key, probe in ((left, right), (right, left)):
                apart = free_names(key) and free_names(key) <= own and not names_in(probe) & own
                if apart and all(map(program.usage.is_hashable, (key, probe))):
                    return key, probe
    return None


def _keeps_keys(key: ast.expr, site: Site, program: Program) -> bool:
    """The loop alters no item, and the variable that builds the table has no other meaning."""
    others = (each for name in free_names(key) for each in program.names.bindings(name, key))
    looped = all(
        isinstance(each, ast.Name)
        and not isinstance(program.source.statement(each), ast.AugAssign)
        and program.names.assigned(each) is None
        for each in others
    )
    outer = (each for each in program.source.ancestors(site.statement) if isinstance(each, ast.For))
    hidden = any(names_in(each.target) & free_names(key) for each in outer)
    return looped and not hidden and program.effects.is_unaltered(key, site.statement)
