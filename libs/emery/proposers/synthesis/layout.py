"""Breaks long lines inside their brackets, much as a formatter would."""

import re
from collections.abc import Iterator

WIDTH = 100
TOKEN = re.compile(r"""\"(?:\\.|[^"\\])*\"|'(?:\\.|[^'\\])*'|[()\[\]{},]""")


def wrapped(code: str) -> str:
    return "\n".join(part for line in code.split("\n") for part in _broken(line))


def _broken(line: str) -> Iterator[str]:
    groups = [] if len(line) <= WIDTH or line.lstrip().startswith('"""') else list(_groups(line))
    if not groups:
        yield line
        return
    start, commas, stop = max(groups, key=lambda group: group[2] - group[0])
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    yield line[:start]
    if commas and (line[start - 1] == "{" or len(indent) + stop - start > WIDTH):
        for left, right in zip([start, *commas], [*commas, stop + 1], strict=True):
            yield from _broken(f"{indent}{line[left : right - 1].strip()},")
    else:
        yield from _broken(indent + line[start:stop])
    yield indent[4:] + line[stop:]


def _groups(line: str) -> Iterator[tuple[int, list[int], int]]:
    """Each outermost pair of brackets with something in it: its start, its commas' ends and its stop."""
    depth, start, commas = 0, 0, list[int]()
    for token in TOKEN.finditer(line):
        if token[0] in "([{":
            depth += 1
            if depth == 1:
                start, commas = token.end(), []
        elif token[0] in ")]}":
            depth -= 1
            if depth == 0 and token.start() - start > 10:
                yield start, commas, token.start()
        elif token[0] == "," and depth == 1:
            commas.append(token.end())
