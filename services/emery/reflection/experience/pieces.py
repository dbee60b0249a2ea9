"""Tells which items of a piece are new to its conversation."""

import uuid
from collections.abc import Sequence

from emery.events.envelope import derived_id
from emery.events.experience import Item


def fingerprint(item: Item) -> uuid.UUID:
    """An item with an id may be stamped afresh each time that it is sent."""
    return derived_id(item.model_dump_json(exclude={"timestamp"} if item.id else None))


def fresh_items(known: Sequence[uuid.UUID], piece: Sequence[Item]) -> list[Item]:
    """An item with an id or a timestamp counts once. One without is told by its neighbours."""
    prints = [fingerprint(item) for item in piece]
    is_named = [item.id is not None or item.timestamp is not None for item in piece]
    start = 0 if all(is_named) else _repeated(known, prints)
    seen, fresh = set(known), []
    for index in range(start, len(piece)):
        if not (is_named[index] and prints[index] in seen):
            seen.add(prints[index])
            fresh.append(piece[index])
    return fresh


def _repeated(known: Sequence[uuid.UUID], piece: Sequence[uuid.UUID]) -> int:
    """How many of the piece's first items are old: all, or those that repeat the conversation's end or start."""
    borders = _borders([*piece, None, *known])
    if len(piece) in borders:
        return len(piece)
    shared = next((n for n, (old, new) in enumerate(zip(known, piece, strict=False)) if old != new), 0)
    # One shared item may be a question asked again.
    return max(borders[-1], shared if shared > 1 else 0)


def _borders(sequence: Sequence[object]) -> list[int]:
    """For each position, how many items up to it repeat the sequence's start (Knuth, Morris and Pratt)."""
    borders = [0]
    for value in sequence[1:]:
        length = borders[-1]
        while length and value != sequence[length]:
            length = borders[length - 1]
        borders.append(length + (value == sequence[length]))
    return borders
