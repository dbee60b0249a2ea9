"""Much larger and much smaller relatives of an input."""

from collections.abc import Iterator
from itertools import islice
from random import Random

from emery.events.values import Json, JsonObject
from emery.proof.inputs.shape import Shape
from emery.proof.values import is_number, key, places, replaced

MAX_BYTES = 400_000


def enlarged(arguments: JsonObject, shape: Shape, scale: int, rng: Random) -> JsonObject:
    """Some of the arguments get `scale` items, or that value if they are numbers."""
    names = [name for name, value in arguments.items() if value is not None and not isinstance(value, bool)]
    chosen = rng.sample(names, rng.randint(min(1, len(names)), len(names)))
    return {
        name: _enlarge(value, shape.child(name), scale, rng) if name in chosen else value
        for name, value in arguments.items()
    }


def _enlarge(value: Json, shape: Shape, scale: int, rng: Random) -> Json:
    if shape.closed or 0 in shape.fields:
        return value
    if is_number(value):
        return type(value)(scale + rng.randint(0, scale // 16))
    if isinstance(value, dict) and shape.fields:
        return enlarged(value, shape, scale, rng)
    if not value or isinstance(value, bool):
        return value
    count = min(scale, MAX_BYTES * len(value) // (len(key(value)) + 4 * len(value)))
    if isinstance(value, dict):
        items = rng.choices(list(value.items()), k=count)
        return {f"{name}{index}": item for index, (name, item) in enumerate(items)}
    if isinstance(value, str):
        return _long_text(value, count, rng)
    return _long_list(value, shape.child(0), count, rng)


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
        return _vary_text(value, rng)
    if isinstance(value, list):
        return [_vary(item, shape.child(at), spread, rng) for at, item in enumerate(value)]
    if isinstance(value, dict):
        return {name: _vary(item, shape.child(name), spread, rng) for name, item in value.items()}
    return value


def _vary_text(text: str, rng: Random) -> str:
    """Another text of the same pattern."""
    return "".join(
        chr(rng.randint(97, 122)) if c.islower() else str(rng.randint(0, 9)) if c.isdigit() else c
        for c in text
    )


def trimmed(value: Json, shape: Shape) -> Json:
    """Cut down to a size at which thousands of variations are cheap."""
    if isinstance(value, list):
        return [trimmed(item, shape.child(at)) for at, item in enumerate(value[:12])]
    if isinstance(value, dict):
        items = islice(value.items(), None if shape.fields else 12)
        return {name: trimmed(item, shape.child(name)) for name, item in items}
    return value[:120] if isinstance(value, str) else value


def simpler(value: Json, shape: Shape) -> Iterator[Json]:
    """Values one step simpler, boldest first."""
    if shape.closed:
        return
    if is_number(value):
        whole = int(value)
        steps = (0, 1, 2, 3, abs(whole), whole // 10, whole // 2, whole, whole - (whole > 0) + (whole < 0))
        yield from map(type(value), steps)
    elif isinstance(value, str | list) and 0 not in shape.fields:
        yield from _cuts(value)
    elif isinstance(value, dict) and not shape.fields:
        yield from map(dict, _cuts(list(value.items())))
    elif isinstance(value, dict):
        for name in value:
            if shape.child(name).optional:
                yield {other: item for other, item in value.items() if other != name}
    if isinstance(value, list | dict):
        for path, child in islice(places(value), min(len(value), 24)):
            yield from (
                replaced(value, path, each) for each in islice(simpler(child, shape.child(path[0])), 80)
            )


def _cuts(value: Json) -> Iterator[Json]:
    width = len(value)
    while width:
        starts = range(0, len(value), width)[:16]
        yield from (value[:start] + value[start + width :] for start in starts)
        yield from (value[start : start + width] for start in starts[:4])
        width //= 2
