"""What describing a result and capturing an argument have in common: the value of an object."""

import copyreg
from abc import ABC, abstractmethod
from collections import OrderedDict, deque
from enum import Enum
from math import isfinite
from types import BuiltinFunctionType, MethodType, MethodWrapperType, ModuleType
from typing import Any

from emery.sandbox.inside.values.recipes import Recipe, recipe_for

BIG = 10**300
"""Python refuses to write or read the digits of a very long integer."""
MAX_DEPTH = 60
_HEAP_TYPE, _IMMUTABLE_TYPE = 1 << 9, 1 << 8
_PLAIN_OBJECT_BYTES = 32
_CONTENT: dict[type, Any] = {
    list: list.copy,
    tuple: lambda value: tuple(tuple.__iter__(value)),
    dict: lambda value: dict(dict.items(value)),
    OrderedDict: lambda value: dict(OrderedDict.items(value)),
    deque: lambda value: list(deque.__iter__(value)),
    set: set.copy,
    frozenset: frozenset,
    str: str.__str__,
    int: int.__int__,
    float: float.__float__,
    bytes: lambda value: bytes(memoryview(value)),
}


class TooLarge(Exception):
    pass


class Encoder(ABC):
    def __init__(self, room: int) -> None:
        """`room` is the most items that it encodes before it raises `TooLarge`."""
        self.room = room
        self._depth = 0

    def encode(self, value: Any, path: str) -> Any:
        kind = type(value)
        if kind is str:
            return value if value.isascii() else _text(value)
        if kind is int:
            return value if -BIG < value < BIG else {"$int": hex(value)}
        if value is None or kind is bool:
            return value
        if kind is float:
            return value if isfinite(value) else {"$float": repr(value)}
        self._depth += 1
        try:
            self._spend(1)
            has_identity = getattr(kind, "__hash__", None) in (None, object.__hash__)
            return self.shared(value, path) if has_identity else self.content(value, path)
        finally:
            self._depth -= 1

    @abstractmethod
    def shared(self, value: Any, path: str) -> Any:
        """For an object that may be changed, and so may matter if it stands in two places."""

    @abstractmethod
    def name(self, value: Any) -> Any:
        """For a class or a function."""

    @abstractmethod
    def other(self, value: Any, path: str) -> Any:
        """For what has neither a literal nor a recipe."""

    def content(self, value: Any, path: str) -> Any:
        kind = type(value)
        if kind is list:
            return self.items(value, path)
        if kind is tuple:
            return {"$tuple": self.items(value, path)}
        if kind is dict:
            return self._dict(value, path)
        if kind is set or kind is frozenset:
            return {f"${kind.__name__}": sorted(self.items(value, path), key=repr)}
        if kind is bytes:
            return {"$bytes": value.decode("latin-1")}
        if recipe := value if kind is Recipe else recipe_for(value) or _bound_method(value):
            return self._new(recipe, path)
        return self._named(value, path)

    def items(self, values: Any, path: str) -> list[Any]:
        items = list(values)
        self._spend(len(items))
        if len(items) > 8 and _are_plain(items):
            return items
        return [self.encode(each, f"{path}[{at}]") for at, each in enumerate(items)]

    def record(self, values: dict[str, Any], path: str) -> dict[str, Any]:
        return {name: self.encode(each, f"{path}.{name}") for name, each in values.items()}

    def reduced(self, value: Any, path: str) -> Any:
        """As `pickle` would take it apart. None if it can't."""
        try:
            reduce: Any = copyreg.dispatch_table.get(type(value))
            parts = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:
            return None
        if isinstance(parts, str):
            return {"$name": f"{getattr(value, '__module__', type(value).__module__)}:{parts}"}
        make, arguments, state, items, pairs = (*parts, None, None, None)[:5]
        if state is None and items is None and pairs is None:
            return {"$new": {"of": self.encode(make, path), "with": {"*": self.items(arguments, path)}}}
        pieces = (make, arguments, state, list(items or ()), list(pairs or ()))
        return {"$reduced": self.items(pieces, path)}

    def _named(self, value: Any, path: str) -> Any:
        if isinstance(value, Enum):
            of = self.name(type(value))
            if value.name in type(value).__members__ and "$name" in of:
                return {"$name": f"{of['$name']}.{value.name}"}
            return {"$new": {"of": of, "with": {}, "fixed": {"value": self.encode(value.value, path)}}}
        if isinstance(value, ModuleType):
            return {"$name": f"{value.__name__}:"}
        if isinstance(value, type) or (callable(value) and hasattr(value, "__qualname__")):
            return self.name(value)
        return self.other(value, path)

    def _new(self, recipe: Recipe, path: str) -> Any:
        made = {"of": {"$name": recipe.of}, "with": {"*": self.items(recipe.given, path)}}
        return {"$new": made | ({"fixed": self.record(recipe.fixed, path)} if recipe.fixed else {})}

    def _dict(self, value: dict[Any, Any], path: str) -> Any:
        self._spend(len(value))
        pairs = list(value.items())
        is_tag = len(pairs) == 1 and type(pairs[0][0]) is str and pairs[0][0].startswith("$")
        if not is_tag and all(
            type(name) is str and (name.isascii() or _text(name) is name) for name in value
        ):
            return {name: self.encode(each, f"{path}[{name!r}]") for name, each in pairs}
        return {"$pairs": [self.items(pair, f"{path}.items()[{at}]") for at, pair in enumerate(pairs)]}

    def _spend(self, items: int) -> None:
        self.room -= items
        if self.room < 0 or self._depth > MAX_DEPTH:
            raise TooLarge


def parts_of(value: Any) -> tuple[Any, dict[str, Any]] | None:
    """An instance's built-in content, if it has any, and its attributes. None if it also has state in C."""
    kind = type(value)
    native = next(
        each for each in kind.__mro__ if each.__flags__ & (_HEAP_TYPE | _IMMUTABLE_TYPE) != _HEAP_TYPE
    )
    slots = copyreg._slotnames(kind)  # type: ignore[attr-defined]
    if issubclass(native, BaseException):
        base = value.args
    elif native in _CONTENT:
        base = _CONTENT[native](value)
    elif native is object and kind.__basicsize__ - 8 * len(slots) <= _PLAIN_OBJECT_BYTES:
        base = None
    else:
        return None
    attributes = {name: getattr(value, name) for name in slots if hasattr(value, name)}
    return base, attributes | {str(name): each for name, each in getattr(value, "__dict__", {}).items()}


def full_name(value: Any) -> str:
    owner = getattr(value, "__objclass__", value)
    return f"{getattr(owner, '__module__', None) or 'builtins'}:{value.__qualname__}"


def _bound_method(value: Any) -> Recipe | None:
    is_bound = isinstance(value, MethodType | BuiltinFunctionType | MethodWrapperType)
    if is_bound and value.__self__ is not None and not isinstance(value.__self__, ModuleType):
        return Recipe("builtins:getattr", [value.__self__, value.__name__])
    return None


def _text(value: str) -> Any:
    try:
        value.encode()
    except UnicodeEncodeError:
        return {"$text": list(map(ord, value))}
    return value


def _are_plain(values: list[Any]) -> bool:
    """Long, flat lists are most of what is encoded."""
    kinds = set(map(type, values))
    if kinds == {int}:
        return bool(min(values) > -BIG and max(values) < BIG)
    if kinds == {float}:
        return isfinite(sum(values))
    return kinds == {str} and all(map(str.isascii, values))
