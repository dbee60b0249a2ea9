"""Where two observations differ, by the rules of `docs/proof.md`."""

import math
from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple

from emery.events.values import Json, JsonObject
from emery.proof.forms import exact, tag_of
from emery.proof.values import key, leaves

ROUNDING = 1e-14
Path = tuple[str | int, ...]
Weight = Literal["visible", "message", "private"]
_ABSENT = {"$absent": None}


class Mismatch(NamedTuple):
    path: Path
    """It starts with the part of the observation."""
    weight: Weight = "visible"
    is_reordering: bool = False

    @property
    def place(self) -> Path:
        """The path without its positions, which is the same for other inputs."""
        return general(self.path)


def general(path: Path) -> Path:
    """A later call's parts are like the first call's."""
    return tuple(each for each in path if isinstance(each, str) and each != "later")


def lost_types(old: JsonObject, new: JsonObject) -> list[str]:
    """What a caller could catch the old error by, and not the new one."""
    kinds = [each for at, each in enumerate(old["types"]) if not at or ":_" not in each]
    return [each for each in kinds if each not in new["types"]]


class Comparer:
    def __init__(self, call: JsonObject, tolerance: float, unordered: Collection[Path] = ()) -> None:
        """Order doesn't count at the places in `unordered`."""
        self._call, self._tolerance, self._unordered = call, tolerance, unordered

    def mismatches(self, old: JsonObject, new: JsonObject) -> list[Mismatch]:
        """The two are untrusted: one that is malformed differs."""
        try:
            return list(self._outcomes(old, new, ()))
        except (TypeError, KeyError, AttributeError, IndexError, ValueError, RecursionError):
            return [Mismatch(("result",))]

    def _outcomes(self, old: JsonObject, new: JsonObject, path: Path) -> Iterator[Mismatch]:
        if ("result" in old) != ("result" in new) or "unbuilt" in new:
            yield Mismatch((*path, "result"))
            return
        for part in {**old, **new}:
            was, now = old.get(part, _ABSENT), new.get(part, _ABSENT)
            if part == "later" and _ABSENT not in (was, now) and len(was) == len(now):
                for at, pair in enumerate(zip(was, now, strict=True)):
                    yield from self._outcomes(*pair, (*path, part, at))
            else:
                yield from self._values(was, now, (*path, part))

    def _values(self, old: Json, new: Json, path: Path) -> Iterator[Mismatch]:
        if type(old) is not type(new) or (tag := tag_of(old)) != tag_of(new):
            yield Mismatch(path)
        elif tag == "$error":
            yield from self._errors(old[tag], new[tag], path)
        elif tag == "$object":
            yield from self._objects(old[tag], new[tag], path)
        elif type(old) is dict:
            yield from self._dicts(old, new, path)
        elif type(old) is list:
            yield from self._lists(old, new, path)
        elif old != new and not (type(old) is float and self._are_close(old, new)):
            yield Mismatch(path)

    def _dicts(self, old: JsonObject, new: JsonObject, path: Path) -> Iterator[Mismatch]:
        if old.keys() != new.keys():
            yield Mismatch(path)
            return
        if list(old) != list(new) and general(path) not in self._unordered:
            yield Mismatch(path, is_reordering=True)
        for name in old:
            yield from self._values(old[name], new[name], (*path, name))

    def _lists(self, old: list[Json], new: list[Json], path: Path) -> Iterator[Mismatch]:
        if len(old) != len(new):
            yield Mismatch(path)
        elif exact(old) != exact(new):
            if sorted(map(exact, old)) == sorted(map(exact, new)):
                yield from [Mismatch(path, is_reordering=True)] * (general(path) not in self._unordered)
                return
            if general(path) in self._unordered:
                old, new = sorted(old, key=key), sorted(new, key=key)
            for at, pair in enumerate(zip(old, new, strict=True)):
                yield from self._values(*pair, (*path, at))

    def _errors(self, old: JsonObject, new: JsonObject, path: Path) -> Iterator[Mismatch]:
        if lost_types(old, new):
            yield Mismatch((*path, "type"))
        elif old["message"] != new["message"]:
            yield Mismatch((*path, "message"), "visible" if old["own"] or new["own"] else "message")
        for name, value in old.get("attributes", {}).items() if old["own"] else ():
            yield from self._values(value, new.get("attributes", {}).get(name, _ABSENT), (*path, name))

    def _objects(self, old: JsonObject, new: JsonObject, path: Path) -> Iterator[Mismatch]:
        for name in {**old, **new}:
            was, now = old.get(name, _ABSENT), new.get(name, _ABSENT)
            if (
                name == "shows"
            ):  # Only objects with private state have it, and a new property is no difference.
                for each in was.keys() & now.keys() - _ABSENT.keys():
                    yield from self._values(was[each], now[each], (*path, name, each))
            elif name != "private":
                yield from self._values(was, now, (*path, name))
            elif any(True for _ in self._values(was, now, path)):
                yield Mismatch((*path, name), "private")

    def _are_close(self, old: float, new: float) -> bool:
        if math.isclose(old, new, rel_tol=self._tolerance):
            return True
        # Floats that cancel leave rounding error, and no relative tolerance makes 0.0 match 5e-17.
        floats = sum(min(abs(each), 1e17) for each in leaves(self._call) if isinstance(each, float))
        return abs(old - new) <= ROUNDING * floats
