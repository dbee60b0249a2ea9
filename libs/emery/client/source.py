"""Cuts a function out of its module, with the imports, constants and helpers that it uses."""

import ast
import inspect
from collections.abc import Callable
from typing import Any


def standalone_source(function: Callable[..., Any]) -> str:
    """Raises ValueError, with the reason, for a function that can't stand alone."""
    if function.__qualname__ != function.__name__ or function.__name__ == "<lambda>":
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
    return "\n\n".join("\n".join(kept[statement]) for statement in statements if statement in kept) + "\n"


def _defines(statement: ast.stmt) -> set[str]:
    match statement:
        case ast.ImportFrom(module="__future__"):
            return {"__future__"}
        case ast.Import() | ast.ImportFrom():
            return {(alias.asname or alias.name).partition(".")[0] for alias in statement.names}
        case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
            return {statement.name}
        case ast.Assign():
            return set().union(*map(_names, statement.targets))
        case ast.AnnAssign() | ast.AugAssign():
            return _names(statement.target)
    return set()


def _uses(statement: ast.stmt) -> set[str]:
    """Names from outside. A local that merely shares a global's name must not pull that global in."""
    if not isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef):
        return _names(statement)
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
    if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        decorators = statement.decorator_list
        while any(ast.unparse(each).partition("(")[0].endswith(".tool") for each in decorators):
            del decorators[0]
        start = decorators[0].lineno if decorators else start
    return lines[start - 1 : statement.end_lineno]
