"""Drops the example calls, prints and tests that models leave after their code."""

import ast
import re
from collections.abc import Callable
from dataclasses import replace

from emery.proposers.model.source import Definition, Import, Piece, imported, used

DEMO_NAME = re.compile(r"(test|check|main|demo|example)", re.IGNORECASE)
DEMO_TOOLS = {"print", "input", "doctest", "unittest", "pytest", "timeit"}


def without_strays(pieces: list[Piece], entry_point: str, parent_names: set[str]) -> list[Piece]:
    needed = _reachable(pieces, {entry_point, *parent_names})
    spare = [piece for piece in pieces if not piece.writes & needed or _is_main_guard(piece)]
    tainted = {entry_point, *DEMO_TOOLS}
    strays = set()
    for piece in spare:
        if _is_demo(piece, tainted):
            strays.add(piece)
            tainted |= piece.binds
    kept = [piece for piece in pieces if piece not in strays]
    return without_orphans(kept, pieces, lambda piece: bool(piece.writes & needed))


def without_orphans(pieces: list[Piece], before: list[Piece], stays: Callable[[Piece], bool]) -> list[Piece]:
    """Drops what was in use `before` and no longer is."""
    while True:
        # Filling a table is no use of it, but a call such as `sys.setrecursionlimit(n)` needs its import.
        in_use = {name for piece in pieces for name in piece.uses - piece.writes}
        in_use |= used(pieces) & imported(pieces)
        unused = used(before) - in_use
        orphans = {
            piece
            for piece in pieces
            if piece.writes & unused and not piece.writes & in_use and not stays(piece)
        }
        if not orphans:
            return pieces
        pieces = _without(pieces, orphans)


def _without(pieces: list[Piece], gone: set[Piece]) -> list[Piece]:
    """The gap above a dropped piece goes to the next one, if that has none."""
    kept, gap = [], ""
    for piece in pieces:
        if piece in gone:
            gap = gap or piece.lead
        else:
            kept.append(replace(piece, lead=piece.lead or gap))
            gap = ""
    return kept


def _reachable(pieces: list[Piece], names: set[str]) -> set[str]:
    code = [piece for piece in pieces if not _is_main_guard(piece)]
    while more := used(piece for piece in code if piece.writes & names) - names:
        names = names | more
    return names


def _is_demo(piece: Piece, tainted: set[str]) -> bool:
    if isinstance(piece.node, Definition):
        return bool(DEMO_NAME.match(piece.node.name))
    if isinstance(piece.node, Import):
        return False
    return isinstance(piece.node, ast.Assert) or _is_main_guard(piece) or bool(piece.uses & tainted)


def _is_main_guard(piece: Piece) -> bool:
    return isinstance(piece.node, ast.If) and "__name__" in piece.uses
