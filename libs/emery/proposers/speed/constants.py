"""Values that are the same on every call move to the module's level."""

import ast
import re
from collections.abc import Iterator

from emery.proposers.rewriting.facts import DICT, SIZED
from emery.proposers.rewriting.source import Edit, Function
from emery.proposers.speed import library
from emery.proposers.speed.invariants import has_new_parts
from emery.proposers.speed.names import Comprehension, bound_in, free_names
from emery.proposers.speed.naming import name_for
from emery.proposers.speed.program import Program, Rewrite, rewrite

_BUILT = ast.Call | ast.Dict | ast.List | ast.Set | ast.Tuple | Comprehension


def constant(node: ast.AST, program: Program) -> Iterator[Rewrite]:
    source = program.source
    if not isinstance(node, ast.expr) or not _can_move(node, program) or _is_folded(node, program):
        return
    if any(_can_move(each, program) for each in source.ancestors(node) if isinstance(each, ast.expr)):
        return
    statement, target = source.statement(node), program.usage.local_for(node)
    uses = [each for each in program.names.uses(target) if each is not target] if target else []
    name = constant_name(target.id if target else _described(node, program), program)
    if target and uses and _can_rename(uses, statement, program):
        lines = name + source.lines([statement]).removeprefix(target.id)
        comments, cut = _with_comments(statement, program)
        definition, edits = comments + lines, [cut, *(source.replace(each, name) for each in uses)]
    else:
        definition, edits = f"{name} = {at_margin(node, program)}", [source.replace(node, name)]
    if not _spans_text(node):
        yield rewrite("built a constant once", define(definition, node, program, node), *edits)


def is_fixed(node: ast.expr, program: Program) -> bool:
    """It ran, and would give the same value just ahead of the definition that it stands in."""
    source, own = program.source, bound_in(node)
    reads = [each for each in ast.walk(node) if isinstance(each, ast.Name) and each.id not in own]
    if not program.facts.hits(node) or not all(map(program.usage.is_constant, reads)):
        return False
    top = source.top(node)
    if any(source.top(each).lineno >= top.lineno for each in _needs(node, program)):
        return False
    parts = list(ast.walk(node))
    # Another module's variables, such as `sys.argv` or `settings.LIMIT`, can change.
    owners = {
        program.names.qualified(each).partition(".")[0] for each in parts if isinstance(each, ast.Attribute)
    }
    known = {"", "string", "datetime", "decimal", "dict", "collections", "struct", *library.PURE_OWNERS}
    return (
        owners <= known
        and not any(isinstance(each, ast.Lambda) for each in parts)
        and all(_is_plain(each, program) for each in parts if isinstance(each, ast.Attribute | ast.Subscript))
        and not program.effects.reached(node)
        and program.effects.is_pure(node)
    )


def define(lines: str, near: ast.AST, program: Program, *values: ast.expr) -> Edit:
    return program.source.defining(near, lines, [need for each in values for need in _needs(each, program)])


def constant_name(words: str, program: Program, taken: tuple[str, ...] = ()) -> str:
    return program.fresh(f"_{words.strip('_').upper()}", taken=taken)


def at_margin(node: ast.expr, program: Program) -> str:
    """The expression, laid out for a statement at the left margin."""
    source = program.source
    text = source.text(node).replace("\r\n", "\n")
    if "\n" not in text:
        return text
    line = source.code[source.code.rfind("\n", 0, source.start(node)) + 1 : source.start(node)]
    if _spans_text(node):
        return text if isinstance(node, ast.Constant) and _stands_alone(text) else ast.unparse(node)
    text = text.replace("\n" + line[: len(line) - len(line.lstrip())], "\n")
    return text if _stands_alone(text) else f"(\n{source.nested(text)}\n)"


def _stands_alone(text: str) -> bool:
    try:
        ast.parse(text, mode="eval")
    except SyntaxError:
        return False
    return True


def _spans_text(node: ast.expr) -> bool:
    """Indenting would change a string that runs over several lines."""
    return any(
        each.lineno != each.end_lineno and "\\n" in ast.unparse(each)
        for each in ast.walk(node)
        if isinstance(each, ast.Constant | ast.JoinedStr)
    )


def _is_plain(part: ast.Attribute | ast.Subscript, program: Program) -> bool:
    """It reads nothing from inside a class or a nested table, which others may set."""
    if program.names.qualified(part):
        return True
    facts = program.facts
    return facts.always(part.value, SIZED | library.IMMUTABLE) and facts.always(
        part, library.IMMUTABLE | library.CODE
    )


def _needs(node: ast.expr, program: Program) -> list[ast.AST]:
    return [each for name in free_names(node) for each in program.names.bindings(name, node)]


def _can_move(node: ast.expr, program: Program) -> bool:
    facts = program.facts
    if not isinstance(node, _BUILT) or not facts.always(node, SIZED | library.IMMUTABLE):
        return False
    if facts.always(node, SIZED) and not facts.items(node) and not _is_filled_frozenset(node, program):
        return False
    return is_fixed(node, program) and program.usage.is_shareable(node, nested=has_new_parts(node, program))


def _is_filled_frozenset(node: ast.expr, program: Program) -> bool:
    """Its items aren't among the facts."""
    return program.facts.kinds(node) == {"frozenset"} and bool(getattr(node, "args", None))


def _is_folded(node: ast.expr, program: Program) -> bool:
    """The compiler builds these once already, or they cost too little to be worth a name."""
    parent = program.source.parents[node]
    if isinstance(node, ast.Call):
        return program.names.qualified(node.func) in library.CHEAP | {"float", "int", "str"}
    if not isinstance(node, ast.List | ast.Set | ast.Tuple):
        return False
    literal = all(isinstance(each, ast.Constant | ast.Tuple) for each in node.elts)
    scanned = isinstance(node, ast.Tuple) or isinstance(parent, ast.Compare | ast.For | ast.comprehension)
    return (literal and scanned) or len(node.elts) < 3


def _described(node: ast.expr, program: Program) -> str:
    function = program.source.function(node)
    assert isinstance(function, Function)
    if isinstance(node, ast.Call) and any(name.isupper() for name in free_names(node)):
        return name_for(node)
    kinds = program.facts.kinds(node)
    noun = "table" if kinds & DICT else "values" if kinds & {"list", "set", "tuple"} else min(kinds)
    return f"{function.name.strip('_')}_{'text' if noun in ('str', 'char') else noun}"


def _can_rename(uses: list[ast.Name], statement: ast.stmt, program: Program) -> bool:
    """The assignment comes first on the way to every use, so it can go."""
    source, block = program.source, program.source.block(statement)
    return source.owns_line(statement) and all(
        source.end(statement) < source.start(each) < source.end(block[-1])
        and each.lineno > (statement.end_lineno or 0)
        and not source.is_in_fstring(each)
        for each in uses
    )


def _with_comments(statement: ast.stmt, program: Program) -> tuple[str, Edit]:
    """The comment lines right above a statement, and the edit that takes out both."""
    code, cut = program.source.code, program.source.delete([statement])
    start, comments = cut.start, ""
    while (line := code[code.rfind("\n", 0, start - 1) + 1 : start]).lstrip().startswith("#"):
        start, comments = start - len(line), f"{line.strip()}\n{comments}"
    first = program.source.block(statement)[0] is statement or not line.strip()
    blank = re.compile(r"[ \t]*\r?\n").match(code, cut.end) if first else None
    return comments, Edit(start, blank.end() if blank else cut.end, "")
