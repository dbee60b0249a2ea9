"""Plain JSON values: when two are the same, and how to name one."""

import json
import math
from collections.abc import Iterable, Iterator

from emery.events.values import Json, JsonObject

Path = tuple[str | int, ...]
_encoder = json.JSONEncoder(sort_keys=True, separators=(",", ":"), check_circular=False)


def key(value: Json) -> str:
    """Equal for equal values, whatever the order of their fields."""
    return _encoder.encode(value)


def distinct(inputs: Iterable[JsonObject]) -> list[JsonObject]:
    return list({key(each): each for each in inputs}.values())


def is_number(value: Json) -> bool:
    return type(value) is int or isinstance(value, float)


def parts(value: Json) -> Iterator[Json]:
    """The value and everything inside it."""
    yield value
    if isinstance(value, list | dict):
        for child in value.values() if isinstance(value, dict) else value:
            yield from parts(child)


def leaves(value: Json) -> list[Json]:
    return [part for part in parts(value) if not isinstance(part, list | dict)]


def places(value: Json, path: Path = ()) -> Iterator[tuple[Path, Json]]:
    """Everything inside the value, outermost first, and the way to it."""
    if isinstance(value, list | dict):
        children = list(value.items() if isinstance(value, dict) else enumerate(value))
        yield from (((*path, name), child) for name, child in children)
        for name, child in children:
            yield from places(child, (*path, name))


def replaced(value: Json, path: Path, new: Json) -> Json:
    """A copy with one part changed."""
    if not path:
        return new
    copy = value.copy()
    copy[path[0]] = replaced(value[path[0]], path[1:], new)
    return copy


def size(value: Json) -> tuple[int, str]:
    """Orders values from simple to complex."""
    text = key(value)
    return len(text), text


def brief(value: Json, limit: int = 300) -> str:
    text = json.dumps(value, ensure_ascii=False).encode(errors="backslashreplace").decode()
    return text if len(text) <= limit else f"{text[:limit]}… ({len(text):,} characters)"


def numbers_match(expected: float, actual: float, tolerance: float, noise: float) -> bool:
    if isinstance(expected, int) and isinstance(actual, int):
        return expected == actual
    try:
        return math.isfinite(actual) and math.isclose(expected, actual, rel_tol=tolerance, abs_tol=noise)
    except OverflowError:
        return False
