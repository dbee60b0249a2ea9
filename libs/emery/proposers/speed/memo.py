"""A pure function that is called again and again with the same arguments."""

import ast
from collections.abc import Iterator

from emery.proposers.rewriting.facts import SCALAR
from emery.proposers.rewriting.source import Edit, is_docstring
from emery.proposers.speed import library
from emery.proposers.speed.names import bound_in
from emery.proposers.speed.program import Program, Rewrite, rewrite

# Without `typed`, a call with True would be given the result for 1. It doesn't tell 0.0 from -0.0, nor look in tuples.
_DECORATOR = "@{cache}(maxsize={size}, typed=True)"
_KEYS = (SCALAR | {"bytes"}) - {"float"}
_FEWEST_CALLS = 4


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
    elif keyed and node.name != program.entry_point and _reads_only_constants(node, program):
        # A cache at module level lasts as long as the process, so it is bounded.
        yield rewrite(summary, *imports, source.before(node, _DECORATOR.format(cache=cache, size=4096)))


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
