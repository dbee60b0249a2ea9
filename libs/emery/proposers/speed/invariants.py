"""Work inside a loop that can be done once before it."""

import ast
import keyword
import re
from collections.abc import Iterator

from emery.proposers.rewriting.facts import COLLECTION, HASHABLE
from emery.proposers.rewriting.precedence import Level
from emery.proposers.speed.effects import Comprehension, copies_of, free_names, uses_of
from emery.proposers.speed.program import Program, Rewrite, rewrite

_PATTERN_METHODS = {
    "match": 2,
    "search": 2,
    "fullmatch": 2,
    "findall": 2,
    "finditer": 2,
    "split": 2,
    "sub": 3,
}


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
        for each in copies_of(node, site)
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
