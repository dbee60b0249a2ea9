"""Puts a reply's code in the place of the parent's, so that all else stays and the diff is small."""

import ast
from collections import defaultdict
from dataclasses import replace

from emery.proposers.model.imports import add_imports
from emery.proposers.model.source import Definition, Import, Piece, bound, docstring, imported
from emery.proposers.model.strays import without_orphans


def graft(new: list[Piece], old: list[Piece]) -> list[Piece]:
    if not old:
        return new
    imports = [piece for piece in new if isinstance(piece.node, Import)]
    code = [piece for piece in new if piece not in imports and not _is_repeat(piece, old)]
    rebound = bound(code) | (bound(imports) - imported(old))
    replaced = [piece for piece in old if piece.writes & rebound and not isinstance(piece.node, Import)]
    places = _places(code, replaced or old[-1:])
    merged = []
    for piece in old:
        merged += places[piece] if piece in replaced else [piece, *places[piece]]
    return without_orphans(add_imports(merged, imports), old, _may_be_imported)


def _is_repeat(piece: Piece, old: list[Piece]) -> bool:
    """The module's docstring, or a set-up call that the parent already makes."""
    if isinstance(piece.node, ast.Expr) and isinstance(piece.node.value, ast.Constant):
        return True
    return piece.writes <= imported(old) and any(piece.text == other.text for other in old)


def _places(code: list[Piece], replaced: list[Piece]) -> dict[Piece, list[Piece]]:
    """What goes where each replaced piece was. The reply's order holds; new helpers precede their user."""
    places: dict[Piece, list[Piece]] = defaultdict(list)
    waiting: list[Piece] = []
    position = 0
    for piece in code:
        twin = next((other for other in replaced if other.binds & piece.binds), None)
        if twin is None:
            waiting.append(piece if waiting else piece.below(2))
            continue
        position = max(position, replaced.index(twin))
        heir = _inherit(piece, twin)
        places[replaced[position]] += [*waiting, heir.below(2) if waiting else heir]
        waiting = []
    places[replaced[position]] += waiting
    return places


def _inherit(new: Piece, old: Piece) -> Piece:
    """The new piece, with the old one's comments above it and its docstring."""
    new = replace(
        new, lead=old.lead if old.lead.strip() or not new.lead.strip() else old.lead + new.lead.lstrip()
    )
    note = docstring(old.node)
    if not note or not isinstance(new.node, Definition) or docstring(new.node):
        return new
    lines = new.text.split("\n")
    first = new.node.body[0]
    margin = lines[first.lineno - 1][: first.col_offset]
    if margin.strip():  # The body is on the `def` line.
        return new
    row = min(part.lineno for part in [first, *getattr(first, "decorator_list", [])]) - 1
    while lines[row - 1].strip()[:1] in ("", "#"):
        row -= 1
    return replace(
        new,
        text="\n".join([*lines[:row], margin + (ast.get_source_segment(old.text, note) or ""), *lines[row:]]),
    )


def _may_be_imported(piece: Piece) -> bool:
    """The parent may be a file whose public functions and classes have other callers."""
    return isinstance(piece.node, Definition) and not piece.node.name.startswith("_")
