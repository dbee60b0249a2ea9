"""Turns the text of a reply into a whole module. Nothing here runs the code."""

import ast

from emery.events.values import MAX_CODE_BYTES
from emery.proposers.model.blocks import find_blocks
from emery.proposers.model.comments import with_comments
from emery.proposers.model.edits import apply_edits, has_edits
from emery.proposers.model.graft import graft
from emery.proposers.model.imports import with_missing_imports
from emery.proposers.model.source import Piece, Unusable, bound, join, parse, split, used
from emery.proposers.model.strays import without_strays


def code_from(text: str, entry_point: str, parent: str | None) -> str:
    """Raises `Unusable`, with what to tell the model."""
    if len(text) > 2 * MAX_CODE_BYTES:
        raise Unusable("The reply is too long: code is limited to 256 KiB.")
    try:
        code = _assemble(_unix(text), entry_point, _unix(parent or ""))
        compile(code, "<reply>", "exec", dont_inherit=True)
    except SyntaxError as error:
        raise Unusable(
            f"The code doesn't parse: {error.msg}, at `{(error.text or '').strip()[:200]}`"
        ) from None
    except (ValueError, RecursionError, MemoryError):
        raise Unusable("The code doesn't parse: it is nested too deeply, or holds a NUL.") from None
    return code.replace("\n", "\r\n") if "\r\n" in (parent or "") else code


def _assemble(text: str, entry_point: str, parent: str) -> str:
    old, ending = split(parent) if parse(parent) else ([], "")
    if is_a_member := "." in entry_point and not has_edits(text):
        from emery.proposers.model.members import as_a_class  # libcst is slow to import.

        text = as_a_class(find_blocks(text), entry_point, parent)
    entry_point = entry_point.partition(".")[0]
    if parent and has_edits(text):
        pieces, ending = split(apply_edits(text, parent))
    else:
        blocks = [split(block)[0] for block in ([text] if is_a_member else find_blocks(text))]
        new = without_strays(_choose(blocks, entry_point, old), entry_point, bound(old))
        pieces = graft(new, old)
    if entry_point not in bound(pieces):
        raise Unusable(f"The code must define the function `{entry_point}`.")
    if _meaning(pieces) == _meaning(old):
        raise Unusable("The reply left the code as it was. It must change.")
    return with_comments(join(with_missing_imports(pieces)) + (ending if ending.strip() else ""), parent)


def _choose(blocks: list[list[Piece]], entry_point: str, old: list[Piece]) -> list[Piece]:
    """The last block with a new entry function, and what it needs from the other blocks."""
    quoted = set(_meaning(old))
    blocks = [block for block in blocks if not quoted.issuperset(_meaning(block))] or blocks
    with_entry = [block for block in blocks if entry_point in bound(block)]
    with_helper = [block for block in blocks if bound(block) & used(old)]
    if not (with_entry or with_helper):
        raise Unusable(f"The code must define the function `{entry_point}`.")
    chosen = (with_entry or with_helper)[-1]
    others = [piece for block in blocks if block is not chosen for piece in block]
    while needed := (used(chosen) - bound(chosen)) & bound(others):
        first, *rest = chosen
        chosen = [*(piece for piece in others if piece.writes & needed), first.below(2), *rest]
    return chosen


def _meaning(pieces: list[Piece]) -> list[str]:
    return [ast.dump(ast.parse(piece.text)) for piece in pieces]


def _unix(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")
