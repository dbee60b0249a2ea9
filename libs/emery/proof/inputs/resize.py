"""Much larger and much smaller relatives of a call."""

import math
import string
from collections.abc import Iterator
from itertools import islice
from random import Random

from emery.events.values import Json
from emery.proof.forms import (
    SEQUENCES,
    exact,
    is_record,
    items_of,
    kind_of,
    mapping_of,
    pairs_of,
    sequence_of,
    with_items,
)
from emery.proof.inputs.shape import Shape, opened
from emery.proof.values import is_number

MAX_BYTES = 400_000
TRIMMED_ITEMS = 12


def enlarged(value: Json, shape: Shape, scale: int, rng: Random) -> Json:
    """Some of the parts get `scale` items, or that value if they are numbers."""
    kind = kind_of(value)
    if shape.closed or not (value or is_number(value)) or kind == "bool":
        return value
    if is_number(value):
        return type(value)(scale + rng.randint(0, scale // 16))
    if kind == "str":
        return _long_text(value, _affordable(scale, value), rng)
    if kind in SEQUENCES and not shape.slots:
        items = items_of(value)
        return with_items(value, items and _long_list(items, shape.child(0), _affordable(scale, items), rng))
    if kind == "dict" and not (shape.fields or shape.head):
        pairs = rng.choices(pairs_of(value), k=_affordable(scale, pairs_of(value)))
        return mapping_of([(_numbered(name, at), item) for at, (name, item) in enumerate(pairs)])
    if kind in shape.makers and (steps := value["$new"].get("then")) and rng.random() < 0.6:
        return {"$new": value["$new"] | {"then": _many_steps(steps, shape.makers[kind], scale, rng)}}
    return _with_large_parts(value, shape, scale, rng)


def _with_large_parts(value: Json, shape: Shape, scale: int, rng: Random) -> Json:
    inner = opened(value, shape)
    places = [at for at, each in enumerate(inner.parts) if each is not None and not isinstance(each, bool)]
    parts = list(inner.parts)
    for at in rng.sample(places, rng.randint(min(1, len(places)), len(places))):
        if inner.shapes[at] is shape.fields.get("*") and not inner.shapes[at].slots:
            parts[at] = [enlarged(each, inner.shapes[at].child(0), scale, rng) for each in parts[at]]
        else:
            parts[at] = enlarged(parts[at], inner.shapes[at], scale, rng)
    return inner.close(parts)


def _many_steps(steps: list[Json], maker: Shape, scale: int, rng: Random) -> list[Json]:
    chosen = [each["$step"] for each in rng.choices(steps, k=_affordable(min(scale, 3000), steps))]
    shapes = [maker.steps.get(each["name"], Shape()) for each in chosen]
    return [
        {"$step": each | {"with": _vary(each["with"], shape, scale, rng)}}
        for each, shape in zip(chosen, shapes, strict=True)
    ]


def _affordable(scale: int, content: Json) -> int:
    return min(scale, MAX_BYTES * len(content) // (len(exact(content)) + 4 * len(content)))


def _numbered(name: Json, number: int) -> Json:
    return f"{name}{number}" if isinstance(name, str) else number if is_number(name) else name


def _long_text(text: str, count: int, rng: Random) -> str:
    words = text.split()
    roll = rng.random()
    if roll < 0.4 and len(words) > 1:
        return " ".join(
            _vary_text(word, rng) for word in rng.choices(words, k=count * len(words) // len(text) + 1)
        )
    return text * (count // len(text) + 1) if roll < 0.7 else "".join(rng.choices(text, k=count))


def _long_list(items: list[Json], shape: Shape, count: int, rng: Random) -> list[Json]:
    longer = rng.choices(items, k=count)
    if rng.random() < 0.15:
        return longer
    spread = rng.choice((count, 100 * count))
    longer = [_vary(item, shape, spread, rng) for item in longer]
    return sorted(longer) if rng.random() < 0.3 and all(map(is_number, longer)) else longer


def _vary(value: Json, shape: Shape, spread: int, rng: Random) -> Json:
    if shape.closed:
        return value
    if is_number(value):
        return type(value)(rng.random() * spread * (-1 if value < 0 else 1))
    if isinstance(value, str):
        return _vary_text(_with_room_for(spread, value), rng)
    inner = opened(value, shape)
    is_standard = kind_of(value).startswith(
        ("datetime:", "uuid:", "ipaddress:")
    )  # Most numbers are no month.
    if not inner.parts or is_standard:
        return value
    return inner.close([_vary(*each, spread, rng) for each in zip(inner.parts, inner.shapes, strict=True)])


def _with_room_for(count: int, text: str) -> str:
    """Long enough to have that many variations, or a list of them would be mostly repeats."""
    letters = [at for at, each in enumerate(text) if each.isalpha()]
    more = math.ceil(math.log(max(1, min(count, 10**5)), 26)) - len(letters)
    return text[: letters[0]] + text[letters[0]] * more + text[letters[0] :] if letters else text


def _vary_text(text: str, rng: Random) -> str:
    """Another text of the same pattern."""
    alphabets = (string.ascii_lowercase, string.ascii_uppercase, string.digits)
    return "".join(rng.choice(next((each for each in alphabets if c in each), c)) for c in text)


def trimmed(value: Json, shape: Shape) -> Json:
    """Cut down to a size at which thousands of variations are cheap."""
    kind = kind_of(value)
    if kind == "str":
        return value[:120]
    if kind in SEQUENCES and not shape.slots:
        value = with_items(value, items_of(value)[:TRIMMED_ITEMS])
    elif kind == "dict" and not (shape.fields or shape.head):
        value = mapping_of(pairs_of(value)[:TRIMMED_ITEMS])
    inner = opened(value, shape)
    return inner.close([trimmed(*each) for each in zip(inner.parts, inner.shapes, strict=True)])


def simpler(value: Json, shape: Shape) -> Iterator[Json]:
    """Values one step simpler, boldest first."""
    if shape.closed:
        return
    yield from _simpler_whole(value, shape)
    inner = opened(value, shape)
    for at in range(min(len(inner.parts), 24)):
        yield from (
            inner.with_part(at, each) for each in islice(simpler(inner.parts[at], inner.shapes[at]), 80)
        )


def _simpler_whole(value: Json, shape: Shape) -> Iterator[Json]:
    kind = kind_of(value)
    if is_number(value):
        whole = int(value)
        steps = (0, 1, 2, 3, abs(whole), whole // 10, whole // 2, whole, whole - (whole > 0) + (whole < 0))
        yield from map(type(value), steps)
    elif kind == "str":
        yield from _cuts(value)
    elif kind in SEQUENCES and not shape.slots:
        yield from [sequence_of("list", items_of(value))] * ("list" in shape.kinds)
        yield from (with_items(value, each) for each in _cuts(items_of(value)))
    elif kind == "dict" and not (shape.fields or shape.head):
        yield from map(mapping_of, _cuts(pairs_of(value)))
    elif is_record(value):
        yield from _simpler_record(value, shape)
    elif kind in shape.makers:
        made = value["$new"]
        yield from ({"$new": made | {"then": each}} for each in _cuts(made.get("then", [])))
        yield from (
            {"$new": made | {"with": each}} for each in _simpler_record(made["with"], shape.makers[kind])
        )


def _simpler_record(record: Json, shape: Shape) -> Iterator[Json]:
    for name in record:
        if name in ("@then", "@before"):
            yield from (record | {name: each} for each in _cuts(record[name]) if each)
        if (name.startswith("@") and name != "@files") or shape.child(name).optional:
            yield {other: item for other, item in record.items() if other != name}


def _cuts(value: Json) -> Iterator[Json]:
    width = len(value)
    while width:
        starts = range(0, len(value), width)[:16]
        yield from (value[:start] + value[start + width :] for start in starts)
        yield from (value[start : start + width] for start in starts[:4])
        width //= 2
