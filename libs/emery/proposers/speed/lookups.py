"""Work inside a loop that can be done once before it: invariants, and tables in place of scans."""

import ast
import keyword
import re
from collections.abc import Iterator

from emery.proposers.rewriting.facts import CHAR, COLLECTION, HASHABLE, INT, LIST, TEXT
from emery.proposers.rewriting.precedence import Level
from emery.proposers.rewriting.source import Edit
from emery.proposers.speed.effects import Comprehension, free_names, uses_of
from emery.proposers.speed.program import Program, Rewrite, rewrite

_SCANNED = LIST | {"dict_values"}
_PATTERN_METHODS = {
    "match": 2,
    "search": 2,
    "fullmatch": 2,
    "findall": 2,
    "finditer": 2,
    "split": 2,
    "sub": 3,
}


def _everywhere(node: ast.expr, site: ast.stmt) -> list[ast.expr]:
    text = ast.unparse(node)
    alike = (each for each in ast.walk(site) if isinstance(each, ast.expr) and type(each) is type(node))
    return [each for each in alike if ast.unparse(each) == text]


def invariant(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    source, facts = program.source, program.facts
    if not isinstance(
        node, ast.Call | ast.BinOp | ast.Subscript | ast.List | ast.Dict | ast.Set | Comprehension
    ):
        return
    if facts.hits(node) < 8 or not program.is_reusable(node) or program.is_lazy(node):
        return
    if not (site := program.site(node)) or not _is_only_read(node, site, program):
        return
    parent = source.parents[node]
    if (
        isinstance(parent, ast.BinOp | ast.Call)
        and program.is_reusable(parent)
        and program.site(parent) is site
        and not program.is_lazy(parent)
    ):
        return
    name, value = program.fresh(_name_for(node)), source.text(node, Level.OR)
    if free_names(node) and (items := _looped_over(site, node, program)):
        if not any(isinstance(each, ast.Call) for each in ast.walk(node)):
            return
        value += f" if {items} else None"
    uses = [
        each
        for each in _everywhere(node, site)
        if program.site(each) is site and _is_only_read(each, site, program)
    ]
    edits = (source.replace(each, name) for each in uses)
    yield rewrite("moved unchanging work out of the loop", source.before(site, f"{name} = {value}"), *edits)


def _name_for(node: ast.expr) -> str:
    words = [each for each in re.findall(r"[A-Za-z_]\w+", ast.unparse(node)) if not keyword.iskeyword(each)]
    return "_".join([*dict.fromkeys(words)][:2] if len(set(words)) > 1 else [*words[:1], "value"]).lower()


def _is_only_read(node: ast.expr, site: ast.stmt, program: Program) -> bool:
    """A shared list must not end up altered, or stored in several places."""
    parent = program.source.parents[node]
    if program.facts.always(node, HASHABLE | {"Pattern", "range", "datetime"}):
        return True
    if isinstance(parent, ast.Assign) and isinstance(target := parent.targets[0], ast.Name):
        reads = [use for use in uses_of(target.id, site) if use is not target]
        return all(isinstance(use.ctx, ast.Load) and _is_only_read(use, site, program) for use in reads)
    if call := program.method_call(node):
        return program.effects.is_pure(call[1])
    if isinstance(parent, ast.Subscript):
        return isinstance(parent.ctx, ast.Load)
    pure_call = isinstance(parent, ast.Call) and program.effects.is_pure(parent)
    return pure_call or isinstance(parent, ast.Compare | ast.BinOp | ast.For | ast.comprehension)


def _looped_over(site: ast.stmt, node: ast.expr, program: Program) -> str | None:
    """`max(xs)` may fail when the loop wouldn't run at all, so it waits on the loop having items."""
    risky = (
        each for each in ast.walk(node) if isinstance(each, ast.Subscript | ast.Div | ast.FloorDiv | ast.Mod)
    )
    if not any(risky) and not re.search(
        r"\b(min|max|index|sqrt|log|mean|median|int|float)\(", ast.unparse(node)
    ):
        return None
    outer = (
        [site]
        if isinstance(site, ast.For)
        else [
            each.generators[0] for each in program.source.ancestors(node) if isinstance(each, Comprehension)
        ]
    )
    for loop in outer[-1:]:
        items = loop.iter
        if isinstance(items, ast.Call) and ast.unparse(items.func) == "enumerate":
            items = items.args[0]
        if program.is_reusable(items) and program.facts.always(items, COLLECTION | {"dict_items"}):
            return program.source.text(items, Level.OR)
    return None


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
        lookups = (source.replace(each, f"{name}[{source.text(item)}]") for each in _everywhere(node, site))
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


def compiled_pattern(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    match node:
        case ast.Call(ast.Attribute(ast.Name("re"), method), [ast.Constant() as pattern, *rest], []) if (
            _PATTERN_METHODS.get(method) == len(rest) + 1
        ):
            source, name = program.source, program.fresh("_PATTERN")
            call = f"{name}.{method}({', '.join(map(source.text, rest))})"
            if any(ast.unparse(each) == "import re" for each in source.tree.body):
                yield rewrite(
                    "compiled the pattern once",
                    source.defining(node, f"{name} = re.compile({source.text(pattern)})"),
                    source.replace(node, call),
                )
