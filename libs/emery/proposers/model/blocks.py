"""Finds the Python in a reply. Fences are only hints: a block is what parses."""

import ast
import re
from textwrap import dedent

from emery.proposers.model.source import Unusable, parse

FENCE = re.compile(r"(?<![`~])(?:`{3,}+|~{3,}+)(?P<tag>[^\n`]{0,100})$", re.MULTILINE)
CODE_START = re.compile(r"^(?:(?:async )?def \w+\(|class \w+[(:]|import \w|from [\w.]+ import |@\w)", re.M)
MAX_FENCES = 40


def find_blocks(text: str) -> list[str]:
    """Raises `Unusable` if there are none."""
    fences = list(FENCE.finditer(text))[:MAX_FENCES]
    blocks = []
    done = 0
    for opening in fences:
        if opening.start() < done:
            continue
        closings = (fence for fence in fences if fence.start() > opening.end() and not fence["tag"].strip())
        for closing in closings:
            if _is_code(block := _tidy(text[opening.end() : closing.start()])):
                blocks.append(block)
                done = closing.end()
                break
    return blocks or [_unfenced(text)]


def _unfenced(text: str) -> str:
    """From the first line that looks like code, up to a fence or the prose that follows."""
    if _is_code(whole := _tidy(text)):
        return whole
    start = CODE_START.search(text)
    if not start:
        raise Unusable("The reply held no Python code.")
    lines = text[start.start() :].split("\n")
    try:
        ast.parse("\n".join(lines))
    except SyntaxError as error:
        fault = min(error.lineno or 1, len(lines)) - 1
        rest = "\n".join(lines[fault:])
        is_prose = not (rest[:1].isspace() or CODE_START.search(rest))
        if not (is_prose and _is_code("\n".join(lines[:fault]))):
            raise Unusable(
                f"The code doesn't parse: {error.msg}, at `{lines[fault].strip()[:200]}`"
            ) from None
        lines = lines[:fault]
    return _tidy("\n".join(lines))


def _tidy(block: str) -> str:
    block = block.lstrip("\n")
    return (dedent(block) if block[:1].isspace() else block).strip() + "\n"


def _is_code(block: str) -> bool:
    """A word of prose, a label or printed output may parse too."""
    tree = parse(block)
    return tree is not None and any(not isinstance(node, ast.Expr | ast.AnnAssign) for node in tree.body)
