"""Makes objects from values. This happens only in the sandbox: it calls whatever a value names."""

import builtins
import inspect
from collections import OrderedDict, deque
from collections.abc import Callable
from functools import lru_cache
from importlib import import_module
from types import CodeType
from typing import Any

from emery.sandbox.inside.calls import Record, apply, take_step
from emery.sandbox.inside.values.stand_ins import Feed, failing, spied

_BASES: tuple[Any, ...] = (OrderedDict, deque, list, dict, set, tuple, frozenset, str, int, float, bytes)
_FILLED = {OrderedDict: "update", deque: "extend", list: "extend", dict: "update", set: "update"}


class Missing(Exception):
    """A value names something that this version doesn't have, or is malformed. It says nothing of the code."""


class Builder:
    def __init__(self) -> None:
        self.feeds: list[Feed] = []
        self.scopes: list[dict[str, Any]] = []
        """What the callables that were passed in can see and change."""
        self.notices: list[Any] = []
        self._shared: dict[int, Any] = {}

    def record(self, values: Record) -> Record:
        return {name: self.build(each) for name, each in values.items() if not name.startswith("@")}

    def build(self, value: Any, label: int | None = None) -> Any:
        if type(value) is list:
            made: Any = self._keep([], label)
            made += [self.build(each) if type(each) in (list, dict) else each for each in value]
            return made
        if type(value) is not dict:
            return value
        if len(value) == 1 and (tag := next(iter(value))).startswith("$"):
            make: Any = getattr(self, f"_build_{tag[1:]}", None) or _SIMPLE.get(tag)
            if not make:
                raise Missing(f"no object can be made from {tag}")
            return self._keep(
                make(self.build(value[tag])) if tag in _SIMPLE else make(value[tag], label), label
            )
        made = self._keep({}, label)
        made.update((name, self.build(each)) for name, each in value.items())
        return made

    def _keep(self, made: Any, label: int | None) -> Any:
        """A container is kept before it is filled, since it may hold itself."""
        if label is not None:
            self._shared[label] = made
        return made

    def _build_shared(self, payload: list[Any], _: int | None) -> Any:
        return self.build(payload[1], payload[0])

    def _build_same(self, label: int, _: int | None) -> Any:
        if label not in self._shared:
            raise Missing("it refers to an object that isn't there")
        return self._shared[label]

    def _build_new(self, payload: Record, label: int | None) -> Any:
        arguments = self.record(payload["with"]) | self.record(payload.get("fixed", {}))
        made = self._keep(apply(self.build(payload["of"]), arguments, payload.get("order", ())), label)
        for step in payload.get("then", ()):
            arguments = self.record(step["$step"]["with"])
            try:  # noqa: SIM105 - a caller may catch an error and go on with the object
                take_step(made, step["$step"], arguments)
            except Exception:
                pass
        return made

    def _build_object(self, payload: Record, label: int | None) -> Any:
        kind = self.build(payload["of"])
        native = next((each for each in _BASES if issubclass(kind, each)), None)
        if issubclass(kind, BaseException):
            made = kind.__new__(kind, *self.build(payload["base"]))
        elif native in _FILLED:
            made = self._keep(native.__new__(kind), label)
            getattr(native, _FILLED[native])(made, self.build(payload["base"]))
        else:
            made = native.__new__(kind, self.build(payload["base"])) if native else object.__new__(kind)
        self._keep(made, label)
        for name, each in payload["attributes"].items():
            object.__setattr__(made, name, self.build(each))
        return made

    def _build_reduced(self, payload: list[Any], _: int | None) -> Any:
        make, arguments, state, items, pairs = self.build(payload)
        made = make(*arguments)
        if state is not None:
            made.__setstate__(state) if hasattr(made, "__setstate__") else vars(made).update(state)
        for item in items:
            made.append(item)
        for name, item in pairs:
            made[name] = item
        return made

    def _build_iter(self, payload: Record, _: int | None) -> Feed:
        self.feeds.append(Feed(self.build(payload["items"]), self.build(payload.get("end"))))
        return self.feeds[-1]

    def _build_code(self, payload: Record, _: int | None) -> Any:
        self.scopes.append(given := self.record(payload.get("scope", {})))
        scope = {"__name__": "caller", "__builtins__": builtins, **given}
        exec(_compiled(payload["source"]), scope)
        made = scope[payload["name"]]
        is_plain = inspect.isfunction(made) and not inspect.iscoroutinefunction(made)
        return spied(made, self.notices) if is_plain else made

    def _build_failing(self, payload: Record, _: int | None) -> Any:
        return failing(**self.record(payload))


@lru_cache(maxsize=256)
def _compiled(source: str) -> CodeType:
    return compile(source, "<caller>", "exec", dont_inherit=True)


def named(name: str) -> Any:
    module, _, path = name.partition(":")
    try:
        found = import_module(module)
        for part in path.split(".") if path else ():
            found = getattr(found, part)
    except (ImportError, AttributeError, ValueError) as error:
        raise Missing(f"there is no {name}") from error
    return found


def _lacking(payload: list[Any]) -> Any:
    """The data model's way to say that an operation isn't available is to set its method to None."""
    items, name = payload
    return type("Items", (), {"__iter__": lambda _: iter(items), name: None})()


_SIMPLE: dict[str, Callable[[Any], Any]] = {
    "$tuple": tuple,
    "$set": set,
    "$frozenset": frozenset,
    "$pairs": dict,
    "$float": float,
    "$int": lambda digits: int(digits, 16),
    "$text": lambda codes: "".join(map(chr, codes)),
    "$bytes": lambda text: text.encode("latin-1", "replace"),
    "$name": named,
    "$lacking": _lacking,
}
