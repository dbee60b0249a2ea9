"""Adds the standard-library imports that a reply plainly forgot."""

import ast
import builtins
import re
import sys
from importlib import import_module
from itertools import takewhile

from emery.proposers.model.source import Import, Piece, bound, join, used

# Where a bare name such as `Counter` or `sqrt` is looked for, in order.
HOMES = "collections typing functools itertools math heapq bisect datetime decimal fractions dataclasses"
DATETIME_MODULE = re.compile(r"\bdatetime\.(datetime|date|time|timedelta|timezone|UTC)\b")


def with_missing_imports(pieces: list[Piece]) -> list[Piece]:
    code = join(pieces)
    if "import *" in code:
        return pieces
    missing = sorted(used(pieces) - bound(pieces) - set(dir(builtins)))
    lines = sorted(filter(None, (_import_for(name, code) for name in missing)), reverse=True)
    return add_imports(pieces, [Piece("", f"{line}\n") for line in lines])


def add_imports(pieces: list[Piece], imports: list[Piece]) -> list[Piece]:
    """Puts those that are new after the imports at the top."""
    present = {name for piece in pieces for name in _imported(piece)}
    new = [piece.below(0) for piece in imports if not present.issuperset(_imported(piece))]
    if not new:
        return pieces
    top = list(takewhile(_belongs_on_top, pieces))
    rest = pieces[len(top) :]
    if rest and not top and rest[0].lead.startswith("#!"):
        new[0], rest[0] = Piece(rest[0].lead, new[0].text), Piece("", rest[0].text)
    if rest and not rest[0].lead.startswith("\n"):
        rest[0] = rest[0].below(2)
    return sorted([*top, *new], key=_rank) + rest


def _import_for(name: str, code: str) -> str | None:
    is_module = DATETIME_MODULE.search(code) if name == "datetime" else f"{name}." in code
    if is_module and name in sys.stdlib_module_names:
        return f"import {name}"
    if name.startswith("_") or len(name) == 1:
        return None
    for home in HOMES.split():
        module = import_module(home)
        if name in getattr(module, "__all__", dir(module)):
            return f"from {home} import {name}"
    return None


def _imported(piece: Piece) -> list[tuple[str | None, str, str | None]]:
    if not isinstance(piece.node, Import):
        return []
    module = getattr(piece.node, "module", None)
    return [(module, alias.name, alias.asname) for alias in piece.node.names] + [
        (None, name, None) for name in piece.binds
    ]


def _belongs_on_top(piece: Piece) -> bool:
    return isinstance(piece.node, Import) or _rank(piece) == 0


def _rank(piece: Piece) -> int:
    """Python wants the docstring first, then `__future__`."""
    match piece.node:
        case ast.Expr(value=ast.Constant()):
            return 0
        case ast.ImportFrom(module="__future__"):
            return 1
    return 2
