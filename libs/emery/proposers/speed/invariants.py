"""Work that gives the same value again and again: in a loop, or twice in a row."""

import ast
from collections.abc import Iterator

from emery.proposers.rewriting.facts import DICT, SIZED
from emery.proposers.rewriting.precedence import Level
from emery.proposers.speed import library
from emery.proposers.speed.errors import can_swap
from emery.proposers.speed.names import Comprehension, free_names, is_path
from emery.proposers.speed.naming import name_for
from emery.proposers.speed.program import Program, Rewrite, rewrite
from emery.proposers.speed.sites import route_to, site_for

_FEWEST_HITS = 4


def invariant(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    source = program.source
    if not isinstance(node, ast.expr) or program.facts.hits(node) < _FEWEST_HITS:
        return
    if not _is_worth_keeping(node, program) or not (site := site_for(node, program)):
        return
    summary, statement = "moved unchanging work out of the loop", source.statement(node)
    value = source.text(node, Level.OR)
    target = program.usage.local_for(node)
    if target and source.owns_line(statement) and len(source.block(statement)) > 1:
        uses = program.names.uses(target)
        if all(source.start(target) <= source.start(each) < source.end(site.statement) for each in uses):
            head = source.code[source.start(statement) : source.start(node)].partition("=")[0].rstrip()
            comment = source.code[source.end(statement) : source.line_end(statement)]
            moved = site.assignment(target.id if site.guard else head, value) + comment
            yield rewrite(summary, source.before(site.statement, moved), source.delete([statement]))
            return
    name = program.fresh(name_for(node), node)
    uses_here = [
        each
        for each in program.copies_of(node, site.statement)
        if _is_worth_keeping(each, program) and site_for(each, program) == site
    ]
    edits = (source.replace(each, name) for each in uses_here)
    yield rewrite(summary, source.before(site.statement, site.assignment(name, value)), *edits)


def repeated(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    """A pure call that is sure to run, and is then made again."""
    source = program.source
    if not isinstance(node, ast.Call) or not source.owns_line(statement := source.statement(node)):
        return
    if not _is_worth_keeping(node, program) or _was_worked_out(node, statement, program):
        return
    block = source.block(statement)
    uses, region = list[ast.expr](), list[ast.stmt]()
    for following in block[block.index(statement) :]:
        region.append(following)
        if copies := program.copies_of(node, following):
            # A plain assignment takes effect only after its value is worked out.
            last = following.value if isinstance(following, ast.Assign) else following
            if not program.effects.is_steady(node, *region[:-1], last):
                break
            uses += [each for each in copies if not program.is_deferred(each, following)]
    if len(uses) < 2 or uses[0] is not node or not all(_is_worth_keeping(each, program) for each in uses):
        return
    route = route_to(node, statement, program)
    if route and not route.loops and program.effects.is_pure(node) and can_swap(program, node, route.earlier):
        if target := program.usage.local_for(node):
            edits = [source.replace(each, target.id) for each in uses[1:]]
        else:
            name = program.fresh(name_for(node), node)
            first = source.before(statement, f"{name} = {source.text(node)}")
            edits = [first, *(source.replace(each, name) for each in uses)]
        yield rewrite("worked out a repeated value once", *edits)


def _was_worked_out(node: ast.expr, statement: ast.stmt, program: Program) -> bool:
    """An earlier statement is sure to make the same call, so the rewrite starts there."""
    block = program.source.block(statement)
    earlier = (
        (each, program.source.statement(each))
        for each in program.copies_of(node, *block[: block.index(statement)])
    )
    return any(
        first in block
        and route_to(each, first, program)
        and program.effects.is_steady(node, *block[block.index(first) : block.index(statement)])
        for each, first in earlier
    )


def _is_worth_keeping(node: ast.expr, program: Program) -> bool:
    """It takes some work, and one result can stand for all."""
    facts, usage = program.facts, program.usage
    if isinstance(node, ast.Attribute):
        chain = is_path(node) and isinstance(node.value, ast.Attribute)
        last = not isinstance(program.source.parents[node], ast.Attribute) or usage.method_call(node)
        return chain and bool(last) and not facts.kinds(node) & library.CODE and not _is_made(node, program)
    if not isinstance(node, ast.Call | Comprehension) or not free_names(node):
        return False
    if isinstance(program.source.parents[node], ast.Expr) or _is_cheap(node, program):
        return False
    return facts.always(node, SIZED | library.IMMUTABLE) and usage.is_shareable(
        node, nested=has_new_parts(node, program)
    )


def _is_cheap(node: ast.expr, program: Program) -> bool:
    match node:
        case ast.Call(function, arguments) if all(is_path(each) for each in arguments):
            view = getattr(function, "attr", None) in library.VIEWS
            return view or program.names.qualified(function) in library.CHEAP
    return program.facts.kinds(node) == {"range"}


def _is_made(node: ast.Attribute, program: Program) -> bool:
    """A property may hand out a new object each time."""
    attributes = {each.attr for each in ast.walk(node) if isinstance(each, ast.Attribute)}
    return bool(attributes & program.names.properties.keys()) and not program.usage.is_immutable(node)


def has_new_parts(node: ast.expr, program: Program) -> bool:
    """Whether each evaluation may make mutable objects inside the result."""
    if program.facts.holds(node, library.IMMUTABLE) and not program.facts.kinds(node) & DICT:
        return False
    match node:
        case ast.Call(ast.Attribute(whole, view), []) if view in library.VIEWS:
            return has_new_parts(whole, program)
        case ast.Call(function, [whole]) if program.names.qualified(function) in library.EAGER:
            return has_new_parts(whole, program)
        case ast.DictComp(_, value):
            return _is_new(value, program)
        case ast.Dict(_, parts) | ast.List(parts) | ast.Tuple(parts):
            return any(
                has_new_parts(each, program) if isinstance(each, ast.Tuple) else _is_new(each, program)
                for each in parts
            )
    return not is_path(node) and program.names.qualified(getattr(node, "func", node)) != "str.maketrans"


def _is_new(part: ast.expr, program: Program) -> bool:
    known = is_path(part) or program.names.qualified(getattr(part, "func", part)) == "type"
    return not known and not program.usage.is_immutable(part)
