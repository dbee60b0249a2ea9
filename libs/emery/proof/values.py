"""Plain JSON values: when two are the same, and how to name one."""

import json
import math
from collections.abc import Iterable, Iterator

from emery.events.values import Json, JsonObject


def key(value: Json) -> str:
    """Equal for equal values, whatever the order of their fields."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def distinct(inputs: Iterable[JsonObject]) -> list[JsonObject]:
    return list({key(each): each for each in inputs}.values())


def is_number(value: Json) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def parts(value: Json) -> Iterator[Json]:
    """The value and everything inside it."""
    yield value
    if isinstance(value, list | dict):
        for child in value.values() if isinstance(value, dict) else value:
            yield from parts(child)


def leaves(value: Json) -> list[Json]:
    return [part for part in parts(value) if not isinstance(part, list | dict)]


def brief(value: Json, limit: int = 300) -> str:
    text = json.dumps(value, ensure_ascii=False).encode(errors="backslashreplace").decode()
    return text if len(text) <= limit else f"{text[:limit]}… ({len(text):,} characters)"


def numbers_match(expected: float, actual: float, tolerance: float) -> bool:
    if isinstance(expected, int) and isinstance(actual, int):
        return expected == actual
    try:
        return math.isfinite(actual) and math.isclose(expected, actual, rel_tol=tolerance)
    except OverflowError:
        return False
