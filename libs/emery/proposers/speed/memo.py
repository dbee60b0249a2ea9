"""A pure function that is called again and again with the same arguments."""

import ast
from collections.abc import Iterator

from emery.proposers.rewriting.facts import SCALAR, TEXT
from emery.proposers.rewriting.source import Edit, is_docstring
from emery.proposers.speed import library
from emery.proposers.speed.names import bound_in, names_in
from emery.proposers.speed.program import Program, Rewrite, rewrite

# Without `typed`, a call with True would be given the result for 1. It doesn't tell 0.0 from -0.0, nor look in tuples.
_DECORATOR = "@{cache}(maxsize={size}, typed=True)"
_KEYS = (SCALAR | {"bytes"}) - {"float"}
_FEWEST_CALLS = 4
_ENTRIES = 4096
"""A cache at module level lasts as long as the process, so it is bounded."""


def memoised(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    source, names = program.source, program.names
    if not isinstance(node, ast.FunctionDef) or node.decorator_list or not source.owns_line(node):
        return
    mentions = [each for each in names.mentions(node.name) if names.function(each) is node]
    calls = [
        call for each in mentions if isinstance(call := source.parents[each], ast.Call) and call.func is each
    ]
    ran = [call for call in calls if program.facts.hits(call)]
    if sum(map(program.facts.hits, ran)) < _FEWEST_CALLS or not all(map(program.usage.is_immutable, ran)):
        return
    if not all(map(program.effects.is_quiet, node.body)):
        return
    if not (reference := names.reference("functools.lru_cache", node)):
        return
    cache, imports = reference
    summary, outer = f"cached the results of `{node.name}`", source.function(node)
    recursive = [call for call in calls if node in source.ancestors(call)]
    given = [each for call in calls for each in (*call.args, *(k.value for k in call.keywords))]
    keyed = len(calls) == len(mentions) and all(program.facts.always(each, _KEYS) for each in given)
    if outer and keyed:
        if all(
            program.effects.is_steady(node, each)
            for each in outer.body
            if each is not node and _is_later(each, node, program)
        ):
            yield rewrite(summary, *imports, source.before(node, _DECORATOR.format(cache=cache, size=None)))
    elif recursive:
        if edit := _inner_cache(node, recursive, _DECORATOR.format(cache=cache, size=None), program):
            yield rewrite(summary, *imports, edit)
    elif keyed and _is_helper(node, program) and _reads_only_constants(node, program):
        yield rewrite(summary, *imports, source.before(node, _DECORATOR.format(cache=cache, size=_ENTRIES)))


def parsed_on_demand(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """A slow parser with immutable results, which may meet the same text many times."""
    if not isinstance(node, ast.Call) or program.facts.hits(node) < _FEWEST_CALLS or node.keywords:
        return
    source, function = program.source, node.func
    if program.names.qualified(function) not in library.PARSERS:
        return
    if all(program.facts.always(each, TEXT) for each in node.args):
        [root] = names_in(function)
        imported = all(
            source.statement(each) in source.tree.body and source.top(each).lineno < source.top(node).lineno
            for each in program.names.bindings(root, node)
        )
        words = f"_cached_{program.names.qualified(function).rpartition('.')[2].lower()}"
        if imported and (cache := cached_copy(source.text(function), words, node, program)):
            yield rewrite("parsed each distinct text once", *cache[1], source.replace(function, cache[0]))


def cached_copy(function: str, words: str, call: ast.Call, program: Program) -> tuple[str, list[Edit]] | None:
    """A module-level name for a library function behind a bounded cache, with the edits that define it."""
    if not (reference := program.names.reference("functools.lru_cache", call)):
        return None
    name, value = program.fresh(words), f"{reference[0]}(maxsize={_ENTRIES}, typed=True)({function})"
    imports = (each for used in names_in(ast.parse(value)) for each in program.names.bindings(used, call))
    return name, [*reference[1], program.source.defining(call, f"{name} = {value}", imports)]


def _is_helper(function: ast.FunctionDef, program: Program) -> bool:
    """Other modules may hand a public function what can't be hashed, unless its hints rule that out."""
    parameters = (each for each in ast.walk(function.args) if isinstance(each, ast.arg))
    hinted = all(each.annotation and ast.unparse(each.annotation) in _KEYS | {"bool"} for each in parameters)
    return function.name != program.entry_point and (function.name.startswith("_") or hinted)


def _is_later(statement: ast.stmt, function: ast.FunctionDef, program: Program) -> bool:
    return program.source.end(statement) > program.source.start(function)


def _reads_only_constants(function: ast.FunctionDef, program: Program) -> bool:
    """Nothing but its arguments can differ from one call to the next."""
    source, names = program.source, program.names
    code = [function, *program.effects.reached(function)]
    parts = [part for each in code for statement in each.body for part in ast.walk(statement)]
    outer = (
        each for each in parts if isinstance(each, ast.Name) and names.scope_of(each.id, each) is source.tree
    )
    owners = (each for each in parts if isinstance(each, ast.Attribute) and names.qualified(each.value))
    defaults = (*function.args.defaults, *filter(None, function.args.kw_defaults))
    return (
        all(program.usage.is_constant(each) or names.qualified(each) in library.PURE_OWNERS for each in outer)
        and all(program.facts.kinds(each) <= library.CODE | {"RegexFlag"} for each in owners)
        and all(isinstance(each, ast.Constant) for each in defaults)
    )


def _inner_cache(
    function: ast.FunctionDef, calls: list[ast.Call], decorator: str, program: Program
) -> Edit | None:
    """Moves the body into a cached inner function. The cache lasts one call, and fixed arguments stay out of it."""
    source, spec = program.source, function.args
    names = [each.arg for each in spec.args]
    if spec.vararg or spec.kwarg or spec.kwonlyargs or spec.posonlyargs:
        return None
    defaults = dict(zip(reversed(names), reversed(spec.defaults), strict=False))
    given = [
        defaults | dict(zip(names, call.args, strict=False)) | {k.arg or "": k.value for k in call.keywords}
        for call in calls
    ]
    if any(set(each) != set(names) for each in given):
        return None
    body = [each for each in function.body if not is_docstring(each)]
    rebound = bound_in(*body)
    varying = [
        name for name in names if name in rebound or any(ast.unparse(each[name]) != name for each in given)
    ]
    if any(
        isinstance(each, ast.Constant) and each.lineno != each.end_lineno
        for step in body
        for each in ast.walk(step)
    ):
        return None
    nested = any(other in source.ancestors(call) for call in calls for other in calls)
    if nested or not all(program.facts.kinds(each[name]) <= _KEYS for each in given for name in varying):
        return None
    inner = program.fresh(f"cached_{function.name.lstrip('_')}")
    edits = [
        source.replace(call, f"{inner}({', '.join(source.text(each[name]) for name in varying)})")
        for call, each in zip(calls, given, strict=True)
    ]
    first, last = source.start(body[0]), source.line_end(body[-1])
    edited = source.apply(tuple(sorted(edits)))
    text = (
        edited[first : last + len(edited) - len(source.code)]
        .replace("\r\n", "\n")
        .replace("\n" + source.indent(body[0]), "\n")
    )
    call = f"{inner}({', '.join(varying)})"
    lines = f"{decorator}\ndef {call}:\n{source.nested(text)}\n\nreturn {call}"
    return source.rewrite(body, lines)
