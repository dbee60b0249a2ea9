"""Masks credentials before source code or a report leaves the user's process."""

import ast
import os
import re
from collections.abc import Iterator

from emery.events.redaction import MASK, has_hint, is_secret_name, redact
from emery.events.values import Json

_URL_PART = re.compile(r"""([?&]([\w-]{1,40})=|://[^\s:/@]{0,200}:(?=[^\s/{]{1,200}@))[^\s&@{}'"%]+""")
"""A password or a parameter's value, unless it is a placeholder."""
SHORTEST_SECRET = 8
"""A shorter value of a variable would be found in ordinary text."""


def without_secrets(source: str) -> str:
    """Only text constants change: those of a known format, and those that a name calls a credential."""
    tree, lines = ast.parse(source), source.encode().split(b"\n")
    labelled = {value for name, value in _labelled(tree) if is_secret_name(name)}
    starts = [0]
    for line in lines:
        starts.append(starts[-1] + len(line) + 1)
    text, known = source.encode(), _secret_variables()
    for node in sorted(_texts(tree), key=lambda each: (each.lineno, each.col_offset), reverse=True):
        value = str(node.value) if isinstance(node, ast.Constant) else ast.unparse(node)
        is_labelled = node in labelled and isinstance(node, ast.Constant) and _may_be_secret(value)
        masked = MASK if is_labelled else _replaced(_in_urls(value), known)
        if masked != value and node.end_lineno and node.end_col_offset:
            written = masked if isinstance(node, ast.JoinedStr) else repr(masked)
            start, end = (
                starts[node.lineno - 1] + node.col_offset,
                starts[node.end_lineno - 1] + node.end_col_offset,
            )
            text = text[:start] + written.encode() + text[end:]
    return redact(text.decode(), by_label=False)  # type: ignore[no-any-return]  # Comments may hold one too.


def masked_reports(reports: list[Json], fields: tuple[str, ...]) -> list[Json]:
    known = _secret_variables()

    def masked(value: Json) -> Json:
        return _replaced(redact(value) if has_hint(value) else value, known)

    return [each | {name: masked(each[name]) for name in fields if name in each} for each in reports]


def _secret_variables() -> list[str]:
    values = (value for name, value in os.environ.copy().items() if is_secret_name(name))
    return sorted((each for each in values if len(each) >= SHORTEST_SECRET), key=len, reverse=True)


def _replaced(value: Json, secrets: list[str]) -> Json:
    if isinstance(value, str):
        for secret in secrets:
            value = value.replace(secret, MASK)
    elif secrets and isinstance(value, list):
        return [_replaced(each, secrets) for each in value]
    elif secrets and isinstance(value, dict):
        return {name: _replaced(each, secrets) for name, each in value.items()}
    return value


def _in_urls(text: str) -> str:
    def masked(found: re.Match[str]) -> str:
        return f"{found[1]}{MASK}" if not found[2] or is_secret_name(found[2]) else found[0]

    return _URL_PART.sub(masked, redact(text, by_label=False))


def _may_be_secret(value: str) -> bool:
    """A parser's `TOKEN = "+"` is none, and neither is the name of a variable."""
    return len(value) >= 6 and not (value.isupper() and value.replace("_", "").isalpha())


def _texts(root: ast.AST) -> Iterator[ast.Constant | ast.JoinedStr]:
    for node in ast.iter_child_nodes(root):
        if isinstance(node, ast.JoinedStr) or (
            isinstance(node, ast.Constant) and isinstance(node.value, str)
        ):
            yield node
        else:
            yield from _texts(node)


def _last_word(target: ast.AST) -> str:
    return ast.unparse(target).rstrip("'\"]")


def _labelled(tree: ast.AST) -> Iterator[tuple[str, ast.AST | None]]:
    for node in ast.walk(tree):
        match node:
            case ast.Assign(targets, value):
                yield from ((_last_word(each), value) for each in targets)
            case ast.AnnAssign(target, _, given):
                yield _last_word(target), given
            case ast.keyword(str(name), value):
                yield name, value
            case ast.Dict(keys, values):
                pairs = zip(keys, values, strict=True)
                yield from ((str(key.value), each) for key, each in pairs if isinstance(key, ast.Constant))
            case ast.arguments():
                last = [*node.posonlyargs, *node.args][::-1]
                defaults = [*zip(last, node.defaults[::-1], strict=False)]
                yield from ((each.arg, default) for each, default in defaults)
                yield from zip((each.arg for each in node.kwonlyargs), node.kw_defaults, strict=True)
            case ast.Call(_, [ast.Constant(str(name)), default]):  # As in `os.getenv("API_KEY", "…")`.
                yield name, default
