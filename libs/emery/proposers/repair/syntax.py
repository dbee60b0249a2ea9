"""Slips that stop a module from parsing."""

import ast
import re


def parsable(code: str) -> list[str]:
    """The code itself if it parses. Otherwise, the edits of the faulty line that do."""
    try:
        ast.parse(code)
    except SyntaxError as error:
        lines, at = code.split("\n"), (error.lineno or 1) - 1
        edited = (
            "\n".join([*lines[:at], line, *lines[at + 1 :]]) for line in _mended("".join(lines[at : at + 1]))
        )
        return [each for each in dict.fromkeys(edited) if _parses(each)]
    return [code]


def _mended(line: str) -> list[str]:
    text = line.rstrip()
    indent = len(text) - len(text.lstrip())
    closed = [text + mark for mark in ":)]}\"'"] + [text[:-1] + mark + ":" for mark in ")]"]
    aligned = [" " * depth + text.lstrip() for depth in range(max(0, indent - 4), indent + 5)]
    return [
        *closed,
        text[:-1],
        re.sub(r"(?<![=!<>])=(?!=)", "==", text),
        text.replace("else if", "elif"),
        *aligned,
    ]


def _parses(code: str) -> bool:
    try:
        ast.parse(code)
    except SyntaxError:
        return False
    return True
