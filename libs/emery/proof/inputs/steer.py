"""Changes a call so that a comparison which it met may come out the other way."""

import re
from collections.abc import Iterator
from itertools import islice

from emery.events.values import Json, JsonObject
from emery.proof.forms import SEQUENCES, items_of, kind_of, with_items
from emery.proof.inputs.shape import Shape, changed_within
from emery.proof.values import is_number

MAX_PLACES = 16
MAX_LENGTH = 5000


def steered(call: JsonObject, shape: Shape, left: Json, right: Json) -> list[JsonObject]:
    def swaps(value: Json, part: Shape) -> list[Json]:
        swap = _swap_text if isinstance(left, str) else _swap_number
        return [*swap(value, part, left, right), *swap(value, part, right, left)]

    return changed_within(call, shape, swaps, breadth=3)


def _swap_text(value: Json, _: Shape, seen: Json, wanted: Json) -> Iterator[Json]:
    if isinstance(value, str) and seen != wanted and (found := re.search(re.escape(seen), value, re.I)):
        yield value[: found.start()] + wanted + value[found.end() :]


def _swap_number(value: Json, shape: Shape, seen: Json, wanted: Json) -> Iterator[Json]:
    targets = (wanted, wanted + 1, wanted - 1)
    if is_number(value) and abs(value) < 1e30:
        # If the operand isn't the value itself, it may be a sum that the value is part of.
        for target in targets if value == seen else (value + wanted - seen,):
            yield target if "float" in shape.kinds else int(target)
    is_sequence = kind_of(value) in SEQUENCES and not shape.slots
    content = items_of(value) if is_sequence else value if isinstance(value, str) else ""
    for length in map(int, targets) if len(content) == seen > 0 else ():
        if 0 <= length <= MAX_LENGTH:
            longer: Json = (content * (length // len(content) + 1))[:length]
            yield with_items(value, longer) if is_sequence else longer
    if isinstance(value, str):
        for found in islice(re.finditer(r"[0-9]{1,18}", value), MAX_PLACES):
            if int(found[0]) == seen:
                head, tail = value[: found.start()], value[found.end() :]
                yield from (head + str(int(target)).zfill(len(found[0])) + tail for target in targets)
