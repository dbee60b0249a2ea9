"""The value of an argument that a test passed, in a form from which it can be built again."""

import dataclasses
import sys
from collections.abc import Callable
from copy import copy
from itertools import islice
from typing import Any

from emery.sandbox.inside.calls import Record
from emery.sandbox.inside.values.building import Missing, named
from emery.sandbox.inside.values.encoding import Encoder, full_name, parts_of
from emery.sandbox.inside.values.sources import source_of

ROOM = 4000
ITEMS = 40
"""Of an iterator, which may never end."""


class Uncapturable(Exception):
    pass


class Capturer(Encoder):
    def __init__(self, known: Callable[[Any], Any], is_test: Callable[[str], bool]) -> None:
        """`known` gives the value of an object whose making was seen. `is_test` tells the modules of tests."""
        super().__init__(ROOM)
        self._known, self._is_test = known, is_test
        self._met: dict[int, Any] = {}
        self._labels: dict[int, int] = {}
        self._sources: set[int] = set()

    def capture(self, arguments: Record) -> Record:
        """Raises `Uncapturable` or `TooLarge`. Only a second pass knows which objects need a label."""
        found = self.record(arguments, "")
        if not self._labels:
            return found
        self._met, self.room = {}, ROOM
        return self.record(arguments, "")

    def shared(self, value: Any, path: str) -> Any:
        if isinstance(value, type) or (callable(value) and hasattr(value, "__qualname__")):
            return self.content(value, path)
        if id(value) in self._met:
            return {"$same": self._labels.setdefault(id(value), len(self._labels))}
        self._met[id(value)] = value
        label, content = self._labels.get(id(value)), self.content(value, path)
        return content if label is None else {"$shared": [label, content]}

    def name(self, value: Any) -> Any:
        name = full_name(value)
        module = name.partition(":")[0]
        if module in sys.modules and not self._is_test(module) and _is_called(name, value):
            return {"$name": name}
        if id(value) in self._sources or not (found := source_of(value)):
            raise Uncapturable
        self._sources.add(id(value))
        try:
            source, own_name, scope = found
            return {"$code": {"source": source, "name": own_name, "scope": self.record(scope, "")}}
        finally:
            self._sources.remove(id(value))

    def other(self, value: Any, path: str) -> Any:
        kind = type(value)
        if kind.__module__.partition(".")[0] in ("unittest", "mock", "_pytest"):
            if kind.__name__ == "_ANY":
                return {"$name": "unittest.mock:ANY"}
            raise Uncapturable
        if (fields := _fields_of(value)) is not None and not self._known(value):
            return {"$new": {"of": self.name(kind), "with": self.record(fields, path)}}
        if made := self._known(value):
            return made
        if hasattr(kind, "__next__") and not hasattr(value, "__dict__"):
            return {"$iter": {"items": self.items(_items_ahead(value), path)}}
        if parts := parts_of(value):
            base = {} if parts[0] is None else {"base": self.content(parts[0], path)}
            return {"$object": {"of": self.name(kind), "attributes": self.record(parts[1], path), **base}}
        if found := self.reduced(value, path):
            return found
        raise Uncapturable


class ReadAhead:
    """Takes an iterator's place in a test, so that its first items can be captured and still be had."""

    __slots__ = ("_error", "_rest", "ahead")

    def __init__(self, iterator: Any) -> None:
        self.ahead: list[Any] = []
        self._rest, self._error = iterator, list[BaseException]()
        try:
            self.ahead.extend(islice(iterator, ITEMS))
        except Exception as error:
            self._error.append(error)

    def __iter__(self) -> "ReadAhead":
        return self

    def __next__(self) -> Any:
        if self.ahead:
            return self.ahead.pop(0)
        if self._error:
            raise self._error.pop()
        return next(self._rest)


def _items_ahead(iterator: Any) -> list[Any]:
    if isinstance(iterator, ReadAhead):
        return iterator.ahead
    if type(iterator).__name__.endswith(
        "iterator"
    ):  # Of a built-in container, and so independent of its copy.
        return list(islice(copy(iterator), ITEMS))
    raise Uncapturable


def _is_called(name: str, value: Any) -> bool:
    try:
        return named(name) is value
    except Missing:
        return False


def _fields_of(value: Any) -> Record | None:
    """The constructor's arguments, for the kinds of class that keep them as they came."""
    kind: Any = type(value)
    if dataclasses.is_dataclass(kind):
        return {each.name: getattr(value, each.name) for each in dataclasses.fields(kind) if each.init}
    if isinstance(value, tuple) and hasattr(kind, "_fields"):
        return dict(zip(kind._fields, value, strict=True))
    if hasattr(kind, "__pydantic_fields_set__"):
        given = (name for name in kind.model_fields if name in value.model_fields_set)
        return {kind.model_fields[name].alias or name: getattr(value, name) for name in given}
    return None
