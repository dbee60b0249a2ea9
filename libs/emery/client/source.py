"""Cuts a function out of its module, with the imports, constants and helpers that it uses."""

import ast
import inspect
from collections.abc import Callable
from typing import Any

_Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef
_MUTATORS = {"append", "appendleft", "add", "update", "pop", "popitem", "setdefault", "extend", "clear"}
_MUTATORS |= {"remove", "discard", "insert", "sort", "reverse"}
_SURROUNDINGS = {
    **dict.fromkeys(("environ", "getenv", "argv"), "reads its environment"),
    **dict.fromkeys(
        ("open", "read_text", "read_bytes", "write_text", "write_bytes", "__file__"), "uses files"
    ),
}


def standalone_source(function: Callable[..., Any]) -> tuple[str, str | None]:
    """The source, and why it may not act as the function does. Raises ValueError if it can't stand alone."""
    if (
        not inspect.isfunction(function)
        or function.__qualname__ != function.__name__
        or "<" in function.__name__
    ):
        raise ValueError("it isn't a top-level function")
    try:
        # By the function, not its module: a script's module forgets its file as the script ends.
        source = "".join(inspect.findsource(function)[0])
    except (OSError, TypeError) as error:
        raise ValueError("its source can't be read") from error
    statements, lines = ast.parse(source).body, source.split("\n")
    kept: dict[ast.stmt, list[str]] = {}
    wanted, seen = [function.__name__, "__future__"], set()
    while wanted:
        name = wanted.pop()
        seen.add(name)
        for statement in statements:
            if statement not in kept and name in _defines(statement):
                kept[statement] = _without_tool_decorator(statement, lines)
                wanted += _uses(statement) - seen
    if not any(function.__name__ in _defines(statement) for statement in kept):
        raise ValueError("it isn't defined at the top of its module")
    text = "\n\n".join("\n".join(kept[statement]) for statement in statements if statement in kept) + "\n"
    return text, _doubt(function.__name__, list(kept), [each for each in statements if each not in kept])


def decorators_below(function: Callable[..., Any], line: int) -> list[str]:
    """Those that were applied before the one on this line."""
    try:
        tree = ast.parse("".join(inspect.findsource(function)[0]))
    except (OSError, TypeError, SyntaxError):
        return []
    for node in (each for each in ast.walk(tree) if isinstance(each, _Definition) and each.decorator_list):
        if node.decorator_list[0].lineno <= line < node.lineno:
            return [ast.unparse(each).partition("(")[0] for each in node.decorator_list if each.lineno > line]
    return []


def _doubt(tool: str, kept: list[ast.stmt], left: list[ast.stmt]) -> str | None:
    for node in (node for statement in kept for node in ast.walk(statement)):
        if what := _SURROUNDINGS.get(getattr(node, "attr", None) or getattr(node, "id", "")):
            return f"it {what}"
    variables = {name for each in kept if not isinstance(each, _Definition) for name in _changed_by(each)}
    variables &= {name for each in kept for name in _uses(each)}
    fixed = {
        name
        for each in kept
        if isinstance(getattr(each, "value", None), ast.Constant)
        for name in _names(each)
    }
    for statement in left:
        if changed := variables & (_may_change(statement) | _passed_on(statement) - fixed):
            return f"other code may change `{min(changed)}`"
    # A helper that changes a variable may also be called, or used as a decorator, by what is left out.
    changers = {each.name for each in kept if isinstance(each, _Definition) and variables & _may_change(each)}
    used = (changers - {tool}) & {name for each in left for name in _uses(each)}
    return f"other code calls `{min(used)}`, which changes its variables" if used else None


def _passed_on(statement: ast.stmt) -> set[str]:
    calls = [] if isinstance(statement, _Definition) else ast.walk(statement)
    given = (each for call in calls if isinstance(call, ast.Call) for each in call.args)
    return {each.id for each in given if isinstance(each, ast.Name)}


def _may_change(statement: ast.stmt) -> set[str]:
    if not isinstance(statement, _Definition):
        return _changed_by(statement)
    declared = {name for each in ast.walk(statement) if isinstance(each, ast.Global) for name in each.names}
    return declared | _changed_by(statement) & _uses(statement)


def _defines(statement: ast.stmt) -> set[str]:
    match statement:
        case ast.ImportFrom(module="__future__"):
            return {"__future__"}
        case ast.Import() | ast.ImportFrom():
            return {(alias.asname or alias.name).partition(".")[0] for alias in statement.names}
        case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
            return {statement.name}
    if _is_main_guard(statement):
        return set()
    inner = (
        each for each in ast.walk(statement) if isinstance(each, ast.Import | ast.ImportFrom | _Definition)
    )
    return _changed_by(statement).union(*map(_defines, inner))


def _changed_by(statement: ast.stmt) -> set[str]:
    """The names that it binds, or changes in place."""
    nodes = list(ast.walk(statement))
    own = {each for loop in nodes if isinstance(loop, ast.comprehension) for each in ast.walk(loop.target)}
    changes = [
        each
        for each in nodes
        if getattr(each, "attr", None) in _MUTATORS
        or isinstance(getattr(each, "ctx", None), ast.Store | ast.Del)
    ]
    return {name for each in changes if each not in own and (name := _root(each))}


def _root(node: ast.AST) -> str | None:
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return node.id if isinstance(node, ast.Name) else None


def _is_main_guard(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.If) and "__name__" in _names(statement.test)


def _uses(statement: ast.stmt) -> set[str]:
    """Names from outside. A local that merely shares a global's name must not pull that global in."""
    if not isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef):
        loops = (each for each in ast.walk(statement) if isinstance(each, ast.For))
        return _names(statement).difference(*(_names(each.target) for each in loops))
    nodes = list(ast.walk(statement))
    local = {node.arg for node in nodes if isinstance(node, ast.arg)}
    local |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    local -= {name for node in nodes if isinstance(node, ast.Global) for name in node.names}
    return _names(statement) - local | _names(statement.args)


def _names(node: ast.AST) -> set[str]:
    return {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}


def _without_tool_decorator(statement: ast.stmt, lines: list[str]) -> list[str]:
    """Decorators above `tool` belong to the agent's framework, so they go too."""
    start = statement.lineno
    if isinstance(statement, _Definition):
        decorators = statement.decorator_list
        while any(ast.unparse(each).partition("(")[0].endswith(".tool") for each in decorators):
            del decorators[0]
        start = decorators[0].lineno if decorators else start
    return lines[start - 1 : statement.end_lineno]
