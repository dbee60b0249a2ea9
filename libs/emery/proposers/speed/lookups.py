"""Tables, built once before a loop, in place of scans inside it."""

import ast
from collections.abc import Iterator

from emery.proposers.rewriting.facts import CHAR, HASHABLE, INT, LIST, TEXT
from emery.proposers.rewriting.source import Edit
from emery.proposers.speed.effects import copies_of, free_names, uses_of
from emery.proposers.speed.program import Program, Rewrite, rewrite

_SCANNED = LIST | {"dict_values"}


def membership(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    match node:
        case ast.Compare(item, [ast.In() | ast.NotIn()], [items]) if program.is_reusable(items):
            pass
        case _:
            return
    source, facts = program.source, program.facts
    hashed = facts.always(items, _SCANNED) and facts.always(item, HASHABLE)
    if not hashed and not (
        facts.always(items, TEXT) and facts.always(item, CHAR) and _is_letter(item, program)
    ):
        return
    name = program.named_after(items, "{}_set")
    if hashed and isinstance(items, ast.List | ast.Tuple) and items.elts and not free_names(items):
        yield rewrite("looked up in a set", source.replace(items, f"{{{source.text(items)[1:-1]}}}"))
    elif site := program.site(items):
        yield rewrite(
            "looked up in a set",
            source.before(site, f"{name} = set({source.text(items)})"),
            source.replace(items, name),
        )
    elif hashed and isinstance(items, ast.Name):
        yield from _shadow_set(items, name, program)


def _is_letter(node: ast.expr, program: Program) -> bool:
    """Sure to be one character, since `in` on text would also find longer pieces."""
    if isinstance(node, ast.Subscript):
        return not isinstance(node.slice, ast.Slice) and program.facts.always(node.value, TEXT)
    loops = (each for each in ast.walk(program.scope(node)) if isinstance(each, ast.For | ast.comprehension))
    return any(
        ast.unparse(each.target) == ast.unparse(node) and program.facts.always(each.iter, TEXT)
        for each in loops
    )


def _shadow_set(items: ast.Name, name: str, program: Program) -> Iterator[Rewrite]:
    """A list that only grows inside the loop gets a set that grows with it."""
    source = program.source
    for site in reversed([each for each in source.ancestors(items) if isinstance(each, ast.For | ast.While)]):
        calls = [call for use in uses_of(items.id, site) if (call := program.method_call(use))]
        appends = [call for method, call in calls if method == "append" and program.is_reusable(call.args[0])]
        others = (each for each in ast.walk(site) if each not in appends)
        rebound = any(isinstance(use.ctx, ast.Store) for use in uses_of(items.id, site))
        if appends and not rebound and items.id not in program.effects.altered(others):
            adds = (
                source.before(source.statement(each), f"{name}.add({source.text(each.args[0])})")
                for each in appends
            )
            yield rewrite(
                "kept a set beside the list",
                source.before(site, f"{name} = set({items.id})"),
                source.replace(items, name),
                *adds,
            )
            return


def tables(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """`count` and `index` scan the whole sequence each time."""
    match node:
        case ast.Call(ast.Attribute(items, "count" | "index" as method), [item], []) if program.is_reusable(
            items
        ):
            pass
        case _:
            return
    source, facts = program.source, program.facts
    fits = (
        facts.always(item, HASHABLE)
        if facts.always(items, LIST)
        else facts.always(items, TEXT) and _is_letter(item, program)
    )
    if not fits or not (site := program.site(items)):
        return
    whole, imports = source.text(items), tuple[Edit, ...]()
    if method == "count":
        name, table, imports = (
            program.named_after(items, "{}_counts"),
            f"collections.Counter({whole})",
            source.importing("collections"),
        )
    else:
        name, table = (
            program.named_after(items, "{}_positions"),
            f"{{item: at for at, item in reversed(list(enumerate({whole})))}}",
        )
    # A missing item would now raise another kind of error.
    if method == "count" or not any(isinstance(each, ast.Try) for each in source.ancestors(node)):
        lookups = (source.replace(each, f"{name}[{source.text(item)}]") for each in copies_of(node, site))
        yield rewrite(
            f"replaced `{method}` with a table", *imports, source.before(site, f"{name} = {table}"), *lookups
        )


_SLICE_SUM = '''def {name}(totals, start, stop):
    """The sum of a slice, from the running totals of the whole."""
    start, stop, _ = slice(start, stop).indices(len(totals) - 1)
    return totals[max(start, stop)] - totals[start]'''


def running_totals(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    match node:
        case ast.Call(
            ast.Name("sum" | "min" | "max" as fold),
            [ast.Subscript(ast.Name() as items, ast.Slice(lower, upper, None))],
            [],
        ):
            pass
        case _:
            return
    source = program.source
    if not (site := program.site(items)):
        return
    start, stop = (source.text(each) if each else "None" for each in (lower, upper))
    name, edits = program.fresh(f"running_{fold}"), list(source.importing("itertools"))
    # Differences of float totals would round differently, but totals from the start don't.
    if fold == "sum" and (lower is None or program.facts.holds(items, INT)):
        helper = program.fresh("_slice_sum")
        table, lookup = f"[0, *itertools.accumulate({items.id})]", f"{helper}({name}, {start}, {stop})"
        edits.append(source.defining(node, _SLICE_SUM.format(name=helper)))
    elif fold != "sum" and lower is None:
        table, lookup = (
            f"list(itertools.accumulate({items.id}, {fold}))",
            f"{name}[range(len({name}))[:{stop}][-1]]",
        )
    elif fold != "sum" and upper is None:
        table, lookup = (
            f"list(itertools.accumulate({items.id}[::-1], {fold}))[::-1]",
            f"{name}[range(len({name}))[{start}:][0]]",
        )
    else:
        return
    yield rewrite(
        "kept running totals in place of slicing",
        *edits,
        source.before(site, f"{name} = {table}"),
        source.replace(node, lookup),
    )
