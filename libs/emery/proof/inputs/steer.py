"""Changes an input so that a comparison which it met may come out the other way."""

import re
from collections.abc import Iterator
from itertools import islice

from emery.events.values import Json, JsonObject
from emery.proof.inputs.shape import Shape
from emery.proof.values import Path, is_number, places, replaced

MAX_PLACES = 16
MAX_LENGTH = 5000


def steered(arguments: JsonObject, shape: Shape, left: Json, right: Json) -> Iterator[JsonObject]:
    for path, value in islice(places(arguments), MAX_PLACES):
        part = _shape_at(shape, path)
        if part.closed or 0 in part.fields:
            continue
        for seen, wanted in ((left, right), (right, left)):
            if isinstance(seen, str):
                changes = _swap_text(value, seen, wanted)
            else:
                changes = _swap_number(value, seen, wanted, whole=float not in part.kinds)
            yield from (replaced(arguments, path, new) for new in changes)


def _shape_at(shape: Shape, path: Path) -> Shape:
    for name in path:
        shape = shape.child(name)
    return shape


def _swap_text(value: Json, seen: str, wanted: str) -> Iterator[Json]:
    if isinstance(value, str) and seen != wanted and (found := re.search(re.escape(seen), value, re.I)):
        yield value[: found.start()] + wanted + value[found.end() :]


def _swap_number(value: Json, seen: float, wanted: float, whole: bool) -> Iterator[Json]:
    targets = (wanted, wanted + 1, wanted - 1)
    if is_number(value) and abs(value) < 1e30:
        # If the operand isn't the value itself, it may be a sum that the value is part of.
        for target in targets if value == seen else (value + wanted - seen,):
            yield int(target) if whole else target
    if isinstance(value, str | list) and len(value) == seen > 0:
        for length in map(int, targets):
            if 0 <= length <= MAX_LENGTH:
                yield (value * (length // len(value) + 1))[:length]
    if isinstance(value, str):
        for found in islice(re.finditer(r"[0-9]{1,18}", value), MAX_PLACES):
            if int(found[0]) == seen:
                head, tail = value[: found.start()], value[found.end() :]
                yield from (head + str(int(target)).zfill(len(found[0])) + tail for target in targets)
