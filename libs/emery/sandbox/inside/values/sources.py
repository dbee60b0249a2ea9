"""Finds the source of a function or class that a test defined, so that it can be rebuilt without the test."""

import ast
import linecache
import re
from functools import lru_cache
from types import FunctionType
from typing import Any

_TOP_LEVEL = re.compile(r"(class|def|async def) ")
Definition = ast.Lambda | ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


def source_of(value: Any) -> tuple[str, str, dict[str, Any]] | None:
    """A statement that defines it, the name that this binds, and what it takes from its surroundings."""
    members = vars(value).values() if isinstance(value, type) else [value]
    functions = [each for each in map(_unwrapped, members) if isinstance(each, FunctionType)]
    found = next(filter(None, (_definition(value, each) for each in functions)), None)
    if found is None:
        is_empty = isinstance(value, type) and value.__bases__ == (object,) and not functions
        return (f"class {value.__name__}: pass", value.__name__, {}) if is_empty else None
    visible = {each.__name__: each for each in getattr(value, "__bases__", ())}
    for function in functions:
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        visible |= function.__globals__ | {name: cell.cell_contents for name, cell in cells}
    name = getattr(found, "name", "function")
    bound = {each.arg for each in ast.walk(found) if isinstance(each, ast.arg)} | {name}
    used = sorted({each.id for each in ast.walk(found) if isinstance(each, ast.Name)} - bound)
    source = re.sub(r"(?m)^(\s*)nonlocal ", r"\1global ", ast.unparse(found))
    scope = {each: visible[each] for each in used if each in visible}
    return f"{name} = {source}" if isinstance(found, ast.Lambda) else source, name, scope


def _unwrapped(member: Any) -> Any:
    return getattr(member, "__func__", None) or getattr(member, "fget", None) or member


def _definition(value: Any, function: FunctionType) -> Definition | None:
    code = function.__code__
    lines = linecache.getlines(code.co_filename, function.__globals__)
    line = code.co_firstlineno
    around = [
        each
        for each in _definitions(*_statement_at(lines, line))
        if min(part.lineno for part in [each, *getattr(each, "decorator_list", [])])
        <= line
        <= (each.end_lineno or 0)
    ]
    if value is not function or code.co_name != "<lambda>":
        return next((each for each in reversed(around) if getattr(each, "name", "") == value.__name__), None)
    lambdas = [each for each in around if isinstance(each, ast.Lambda) and each.lineno == line]
    columns = {each[2] for each in getattr(code, "co_positions", list)() if each[0] == line and each[2]}
    holding = [each for each in lambdas if all(each.col_offset <= column for column in columns)]
    return max(holding or lambdas, key=lambda each: each.col_offset, default=None)


def _statement_at(lines: list[str], line: int) -> tuple[str, int]:
    """The top-level definition around a line, and how many lines precede it. Test files can be very long."""
    starts = [at for at, text in enumerate(lines) if text[:1] in "cda" and _TOP_LEVEL.match(text)]
    start = max((at for at in starts if at < line), default=0)
    end = min((at for at in starts if at >= line), default=len(lines))
    while start < end < len(lines) and lines[end - 1].startswith("@"):
        end -= 1
    return "".join(lines[start:end]), start


@lru_cache(maxsize=16)
def _definitions(text: str, lines_before: int) -> list[Definition]:
    try:
        tree = ast.increment_lineno(ast.parse(text), lines_before)
    except (SyntaxError, ValueError):
        return []
    return [each for each in ast.walk(tree) if isinstance(each, Definition)]
