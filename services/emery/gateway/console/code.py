"""Code and diffs as rows of highlighted HTML."""

import re
from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import NamedTuple

from markupsafe import Markup, escape
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers.python import PythonLexer

from emery.events.values import visible

MAX_HIGHLIGHTED = 50_000
CONTEXT_LINES = 8


class Row(NamedTuple):
    kind: str
    before: int | None
    after: int | None
    html: Markup


def listing(code: str) -> list[Row]:
    return [Row("same", None, number, html) for number, html in enumerate(_lines(code), 1)]


def diff(parent: str, child: str, is_python: bool = True) -> Iterator[Row]:
    old, new = _lines(parent, is_python), _lines(child, is_python)
    for number, group in enumerate(SequenceMatcher(None, old, new).get_grouped_opcodes(CONTEXT_LINES)):
        if number or group[0][1]:
            yield Row("gap", None, None, Markup("⋯"))
        for change, old_start, old_end, new_start, new_end in group:
            if change == "equal":
                yield from (
                    Row("same", i + 1, i - old_start + new_start + 1, old[i])
                    for i in range(old_start, old_end)
                )
            else:
                yield from (Row("removed", i + 1, None, old[i]) for i in range(old_start, old_end))
                yield from (Row("added", None, i + 1, new[i]) for i in range(new_start, new_end))


def _lines(code: str, is_python: bool = True) -> list[Markup]:
    code = visible(re.sub(r"\r\n?", "\n", code)).rstrip("\n")
    if len(code) > MAX_HIGHLIGHTED or not is_python:
        return [escape(line) for line in code.split("\n")]
    html = highlight(code, PythonLexer(stripnl=False), HtmlFormatter(nowrap=True))
    return [Markup(line) for line in html.removesuffix("\n").split("\n")]
