"""A pure function that is called again and again with the same arguments."""

import ast
from collections.abc import Iterator

from emery.proposers.rewriting.facts import HASHABLE
from emery.proposers.rewriting.source import is_docstring
from emery.proposers.speed.effects import names_in
from emery.proposers.speed.program import Program, Rewrite, rewrite

# Without `typed`, a call with 1.0 or True would be given the result for 1.
_DECORATOR = "@functools.lru_cache(maxsize={size}, typed=True)"


def memoised(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    source = program.source
    if (
        not isinstance(node, ast.FunctionDef)
        or node.decorator_list
        or node.name not in program.effects.pure_functions
    ):
        return
    calls = [
        each for each in source.nodes if isinstance(each, ast.Call) and ast.unparse(each.func) == node.name
    ]
    if not calls or not _is_safe_to_share(node, calls, program):
        return
    recursive = [call for call in calls if node in source.ancestors(call)]
    hashable = all(program.facts.kinds(each) <= HASHABLE for call in calls for each in call.args)
    if recursive and not (hashable and source.function(node)):
        yield from _inner_cache(node, recursive, program)
    elif hashable:
        # A cache at module level lasts as long as the process, so it is bounded.
        decorator = _DECORATOR.format(size=None if source.function(node) else 65536)
        yield rewrite(
            f"cached the results of `{node.name}`",
            *source.importing("functools"),
            source.before(node, decorator),
        )


def _is_safe_to_share(function: ast.FunctionDef, calls: list[ast.Call], program: Program) -> bool:
    """Nothing that the function reads changes between calls, and nobody alters a result."""
    source, effects = program.source, program.effects
    reads = names_in(function) - effects.changed(function)
    elsewhere = [each for each in source.nodes if source.function(each) not in (None, function)]
    altered = set(effects.altered(elsewhere))
    outer = source.function(function)
    later = [each for each in outer.body if each.lineno > function.lineno] if outer else []
    if reads & altered.union(*map(effects.changed, later)):
        return False
    immutable = all(program.facts.kinds(call) <= HASHABLE for call in calls)
    in_place = any(
        isinstance(each, ast.AugAssign) and not program.facts.kinds(each.value) <= HASHABLE
        for each in source.nodes
    )
    return immutable or not (altered or in_place or any(effects.altered(ast.walk(function))))


def _inner_cache(function: ast.FunctionDef, calls: list[ast.Call], program: Program) -> Iterator[Rewrite]:
    """Moves the body into a cached inner function. The cache lasts one call, and fixed arguments stay out of it."""
    source, spec = program.source, function.args
    names = [each.arg for each in spec.args]
    if spec.vararg or spec.kwarg or spec.kwonlyargs or spec.posonlyargs:
        return
    defaults = dict(zip(reversed(names), reversed(spec.defaults), strict=False))
    given = [
        defaults | dict(zip(names, call.args, strict=False)) | {k.arg or "": k.value for k in call.keywords}
        for call in calls
    ]
    if any(set(each) != set(names) for each in given):
        return
    body = [each for each in function.body if not is_docstring(each)]
    rebound = set().union(*map(program.effects.changed, body))
    varying = [
        name for name in names if name in rebound or any(ast.unparse(each[name]) != name for each in given)
    ]
    nested = any(other in source.ancestors(call) for call in calls for other in calls)
    if nested or not all(program.facts.kinds(each[name]) <= HASHABLE for each in given for name in varying):
        return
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
    lines = f"{_DECORATOR.format(size=None)}\ndef {call}:\n{source.nested(text)}\n\nreturn {call}"
    yield rewrite(
        f"cached the results of `{function.name}`",
        *source.importing("functools"),
        source.rewrite(body, lines),
    )
