"""CSV has no types, so a column's come from its parameter's type hint, or else from all its cells together."""

import ast
import json
import math
import re
from contextlib import suppress

from emery.cli.files import BadFile
from emery.events.values import Json

Column = dict[int, str]
"""Cells by their line."""

_WORDS = {"true": True, "false": False, "null": None, "none": None}
_LIKE_A_NUMBER = re.compile(r"[-+−($€£\s]*[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?[-)%$€£\s]*")
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+([eE][-+]?\d+)?")
_THOUSANDS_COMMA = re.compile(r"-?[1-9]\d{0,2},\d{3}")
_TYPES: dict[str, tuple[type, ...]] = {
    "int": (int,),
    "float": (int, float),
    "bool": (bool,),
    "None": (type(None),),
    "list": (list,),
    "dict": (dict,),
}


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text} isn't a finite number")
    return number


STRICT_JSON = json.JSONDecoder(parse_float=_finite, parse_constant=_finite)


def read_column(name: str, column: Column, hint: set[str], has_default: bool) -> dict[int, Json]:
    """An empty cell is empty text, else None where the hint allows it, else leaves the argument out."""
    filled = {line: cell.strip() for line, cell in column.items() if cell.strip()}
    if "float" in hint and "str" not in hint:
        filled = _with_decimal_points(filled)
    values = _parsed(filled)
    if _is_text(name, filled, values, hint):
        return {line: None if "None" in hint and not cell else cell for line, cell in column.items()}
    allowed = [kind for each in hint for kind in _TYPES[each]] if hint <= _TYPES.keys() else []
    for line, cell in filled.items():
        if line not in values or (allowed and type(values[line]) not in allowed):
            wanted = " or ".join(sorted(hint)) if hint else "a value like the others"
            raise _unclear(
                line, name, cell, f"isn't {wanted} as JSON writes it, such as 1234.5, true or [1, 2]."
            )
    for line in sorted(column.keys() - filled.keys()):
        if "None" in hint:
            values[line] = None
        elif not has_default:
            raise BadFile(f'line {line}: {name!r} is empty. Write null for no value, or "" for empty text.')
    return values


def _is_text(name: str, filled: Column, values: dict[int, Json], hint: set[str]) -> bool:
    if len(values) == len(filled) and any(type(value) is str for value in values.values()):
        return False  # Each text is in quotation marks, so the column is JSON.
    if hint - {"Any"}:
        return hint - {"None"} == {"str"}
    unread = {line: cell for line, cell in filled.items() if line not in values}
    words = [cell for cell in unread.values() if not _LIKE_A_NUMBER.fullmatch(cell) and cell[0] not in "[{"]
    if 2 * len(words) >= len(filled) and None not in values.values():
        return True
    for line, cell in unread.items():
        raise _unclear(
            *(line, name, cell),
            "could be text or a value in another notation. Write it as JSON, such as 1234.5 or [1, 2], "
            "or give the function type hints.",
        )
    return False


def _parsed(filled: Column) -> dict[int, Json]:
    """The cells that are JSON, or Python's or a spreadsheet's way to write it."""
    values = {}
    for line, cell in filled.items():
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            values[line] = _WORDS[cell.lower()] if cell.lower() in _WORDS else _value(cell)
    return values


def _value(cell: str) -> Json:
    try:
        return STRICT_JSON.decode(cell)
    except ValueError:
        if cell[0] not in "[{":
            raise
        return STRICT_JSON.decode(json.dumps(ast.literal_eval(cell)))


def _with_decimal_points(filled: Column) -> Column:
    """Commas are decimal if no cell has a point, and one of them can't be a mark for thousands."""
    with_comma = [cell for cell in filled.values() if _DECIMAL_COMMA.fullmatch(cell)]
    if all(map(_THOUSANDS_COMMA.fullmatch, with_comma)) or any("." in cell for cell in filled.values()):
        return filled
    return {line: cell.replace(",", ".") for line, cell in filled.items()}


def _unclear(line: int, name: str, cell: str, why: str) -> BadFile:
    return BadFile(f"line {line}: {cell[:60]!r} under {name!r} {why}")
