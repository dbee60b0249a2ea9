"""Tables, built once, in place of scans of a list."""

import ast
from collections.abc import Iterator
from typing import TypeGuard

from emery.proposers.rewriting.facts import HASHABLE, LIST, SCALAR
from emery.proposers.rewriting.source import Edit, Function
from emery.proposers.speed.constants import constant_name, define, is_fixed
from emery.proposers.speed.names import is_path
from emery.proposers.speed.naming import name_for
from emery.proposers.speed.program import Program, Rewrite, rewrite
from emery.proposers.speed.sites import site_for

_SCANNED = LIST | {"dict_values", "deque"}


def fixed_membership(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """All of a function's constant lists go together: one at a time, each would gain too little to show."""
    if not isinstance(node, Function) or not program.has_builtins(node.body[0], "frozenset"):
        return
    source, names, tables, edits = program.source, dict[str, str](), list[ast.expr](), list[Edit]()
    for each in program.parts_of(node):
        match each:
            case ast.Compare(item, [ast.In() | ast.NotIn()], [items]) if _can_hash(item, items, program):
                if _is_literal(items) and len(items.elts) > 2:
                    start, end = source.start(items), source.end(items)
                    edits += [Edit(start, start + 1, "{"), Edit(end - 1, end, "}")]
                elif _is_table(items, program):
                    if items.id not in names:
                        names[items.id] = constant_name(f"{items.id}_set", program, tuple(names.values()))
                    tables.append(items)
                    edits.append(source.replace(items, names[items.id]))
    if tables:
        lines = "\n".join(f"{name} = frozenset({table})" for table, name in names.items())
        edits.append(define(lines, node, program, *tables))
    if edits:
        yield rewrite(f"made sets of the constant lists in `{node.name}`", *edits)


def _is_literal(items: ast.expr) -> TypeGuard[ast.List | ast.Tuple]:
    return isinstance(items, ast.List | ast.Tuple) and all(
        isinstance(each, ast.Constant) for each in items.elts
    )


def _is_table(items: ast.expr, program: Program) -> TypeGuard[ast.Name]:
    return isinstance(items, ast.Name) and is_fixed(items, program)


def membership(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    match node:
        case ast.Compare(item, [ast.In() | ast.NotIn()], [items]) if _can_hash(item, items, program):
            source, summary = program.source, "looked up in a set"
        case _:
            return
    if not program.has_builtins(node, "set") or _is_literal(items) or _is_table(items, program):
        return
    words = f"{name_for(items)}_set"
    if site := site_for(items, program):
        name = program.fresh(words, node)
        table = source.before(site.statement, site.assignment(name, f"set({source.text(items)})"))
        yield rewrite(summary, table, source.replace(items, name))
    elif is_path(items) and program.is_list(items):
        yield from _set_beside(items, program.fresh(words, node), program)


def _can_hash(item: ast.expr, items: ast.expr, program: Program) -> bool:
    """Tuples among the items are taken to be like the one looked for, whose own items were seen."""
    facts = program.facts
    allowed = HASHABLE if "tuple" in facts.kinds(item) else SCALAR | {"bytes"}
    return facts.always(items, _SCANNED) and program.usage.is_hashable(item) and facts.holds(items, allowed)


def _searching(name: str, items: ast.expr, region: ast.AST, program: Program) -> Iterator[Edit]:
    for each in program.copies_of(items, region):
        match program.source.parents[each]:
            case ast.Compare(item, [ast.In() | ast.NotIn()], [right]) if right is each:
                if _can_hash(item, each, program):
                    yield program.source.replace(each, name)


def _set_beside(items: ast.expr, name: str, program: Program) -> Iterator[Rewrite]:
    """A list that only grows inside the loop gets a set that grows with it."""
    source = program.source
    for loop in reversed([each for each in source.ancestors(items) if isinstance(each, ast.For | ast.While)]):
        appends = {
            use: call for use in program.copies_of(items, loop) if (call := _appending(use, loop, program))
        }
        site = site_for(items, program, but=tuple(appends))
        if appends and site and site.statement is loop:
            adds = (
                source.after(source.statement(each), f"{name}.add({source.text(each.args[0])})")
                for each in appends.values()
            )
            yield rewrite(
                "kept a set beside the list",
                source.before(loop, site.assignment(name, f"set({source.text(items)})")),
                *_searching(name, items, loop, program),
                *adds,
            )
            return


def _appending(use: ast.expr, loop: ast.stmt, program: Program) -> ast.Call | None:
    match program.usage.method_call(use), program.source.statement(use):
        case ("append", ast.Call(args=[item]) as call), ast.Expr(value) as statement if value is call:
            plain = program.effects.is_pure(item) and program.usage.is_hashable(item)
            alone = program.source.owns_line(statement) and not program.is_deferred(use, loop)
            return call if plain and alone else None
    return None


def counts(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """`count` scans the whole list each time."""
    match node:
        case ast.Call(ast.Attribute(items, "count"), [item], []) if _can_hash(item, items, program):
            source, site = program.source, site_for(items, program)
        case _:
            return
    if site and (counter := program.names.reference("collections.Counter", node)):
        name = program.fresh(f"{name_for(items)}_counts", node)
        table = source.before(site.statement, site.assignment(name, f"{counter[0]}({source.text(items)})"))
        lookup = source.replace(node, f"{name}[{source.text(item)}]")
        yield rewrite("replaced `count` with a table", *counter[1], table, lookup)
