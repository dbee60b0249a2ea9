"""The value of what a call gave or left behind, as far as a caller can look into it."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from dis import opmap
from types import AsyncGeneratorType, GeneratorType
from typing import Any

from emery.sandbox.inside.calls import wait_for
from emery.sandbox.inside.loader import Loader
from emery.sandbox.inside.values.encoding import Encoder, TooLarge, full_name, parts_of
from emery.sandbox.inside.values.stand_ins import FAULT, is_stand_in

ROOM = 1_500_000
ITEMS = 100
"""How far an iterator is followed, unless the call says otherwise."""
ADDRESS = re.compile(r"\b0x[0-9a-f]{6,}\b")
EXHAUSTED = (RecursionError, MemoryError)
_Seen = dict[int, tuple[str, int, Any]]


class Describer(Encoder):
    """An object that was met before is `{"$same": its first path}`, so sharing is part of the value."""

    def __init__(self, loader: Loader, items: int = ITEMS) -> None:
        super().__init__(ROOM)
        self.opaque: set[str] = set()
        """Types in a result that couldn't be looked into."""
        self.on_item: Callable[[int], None] | None = None
        self.emptied: list[tuple[Any, Any]] | None = None
        """If set, a result's containers are emptied once described, as their caller might. It keeps their content."""
        self.cuts_short = False
        """Whether a generator is closed after one item, and a `with` block fails."""
        self._loader, self._items = loader, items
        self._seen: _Seen = {}
        self._hidden: _Seen | None = None
        self._moment = 0
        self._is_result = False
        self._is_showing = False

    def result(self, value: Any, path: str) -> Any:
        """Unlike an argument, a result is followed to its end if it is an iterator."""
        self._is_result = True
        try:
            return self.encode(value, path)
        finally:
            self._is_result = False

    def move_on(self) -> None:
        """Code has run since, so what was met before is described again."""
        self._moment += 1

    def error(self, error: BaseException) -> dict[str, Any]:
        if isinstance(error, EXHAUSTED):
            raise error
        kinds = [self.name(each)["$name"] for each in type(error).__mro__[:-1]]
        try:
            message = ADDRESS.sub("0x…", str(error))[:20_000].encode(errors="replace").decode()
        except Exception:
            message = ""
        found: dict[str, Any] = {"types": kinds, "message": message, "own": self._is_own(error)}
        if fields := {name: each for name, each in vars(error).items() if not name.startswith("_")}:
            found["attributes"] = self.record(dict(sorted(fields.items())), "error")
        return {"$error": found}

    def shared(self, value: Any, path: str) -> Any:
        if _is_iterator(value) and not self._has_own_class(value):
            return self.content(value, path)
        if isinstance(value, type) or (callable(value) and hasattr(value, "__qualname__")):
            return self.content(value, path)
        seen = self._seen if self._hidden is None else self._hidden
        first, moment, _ = seen.get(id(value)) or self._seen.get(id(value)) or (None, -1, None)
        if moment == self._moment:
            return {"$same": first}
        seen[id(value)] = (first or path, self._moment, value)
        content = self.content(value, path)
        if self.emptied is not None and self._is_result and type(value) in (list, dict, set):
            self.emptied.append((value, value.copy()))
            value.clear()
        return content if first is None else {"$again": [first, content]}

    def name(self, value: Any) -> Any:
        """The artifact's own go without their module, since a change may move them."""
        if not isinstance(value, type) and "<" in value.__qualname__:
            return {"$name": "function"} if is_stand_in(value) else self._opaque("function")
        is_own = self._loader.owns(getattr(value, "__module__", None))
        return {"$name": f":{value.__qualname__}" if is_own else full_name(value)}

    def other(self, value: Any, path: str) -> Any:
        if isinstance(value, io.IOBase):
            return {"$file": self.record({"name": getattr(value, "name", 0), "closed": value.closed}, path)}
        if isinstance(value, re.Match):
            return {"$match": self.items((value.string, value.regs, value.groupdict()), path)}
        if _is_iterator(value) and not self._has_own_class(value):
            return self._follow(value, path) if self._is_result else {"$iter": {}}
        if self._is_result and type(value).__name__ == "_GeneratorContextManager":
            return self._enter(value, path)
        if parts := parts_of(value):
            return self._instance(value, *parts, path)
        return self.reduced(value, path) or self._opaque(type(value).__qualname__)

    def _instance(self, value: Any, base: Any, attributes: dict[str, Any], path: str) -> Any:
        public = {name: attributes[name] for name in sorted(attributes) if not name.startswith("_")}
        private = {name: attributes[name] for name in sorted(attributes) if name.startswith("_")}
        found = {"of": self.name(type(value)), "attributes": self.record(public, path)}
        if base is not None:
            found["base"] = self.content(base, path)
        if private:
            found["private"] = self.out_of_sight(private, path)
            if self._hidden is None and not self._is_showing:
                found["shows"] = self._shown_by(value, path)
        if self._is_result and _is_iterator(value):
            found["yields"] = self._follow(value, path)
        return {"$object": found}

    def out_of_sight(self, values: dict[str, Any], path: str) -> dict[str, Any]:
        """Leaves no trace on how the rest is described."""
        hidden, is_result = self._hidden, self._is_result
        self._hidden, self._is_result = {} if hidden is None else hidden, False
        try:
            return self.record(values, path)
        finally:
            self._hidden, self._is_result = hidden, is_result

    def _shown_by(self, value: Any, path: str) -> dict[str, Any]:
        """What an object with private state tells anyone who asks."""
        kind, shown = type(value), {}
        if getattr(kind, "__repr__", None) is not object.__repr__:
            with suppress(Exception):
                shown["repr"] = ADDRESS.sub("0x…", repr(value))
        for each in kind.__mro__:
            for name, member in vars(each).items() if self._loader.owns(each.__module__) else ():
                with suppress(Exception):
                    if isinstance(member, property) and not name.startswith("_"):
                        shown[name] = getattr(value, name)
        self._is_showing = True
        try:
            return self.out_of_sight(dict(sorted(shown.items())), path)
        finally:
            self._is_showing = False

    def _follow(self, iterator: Any, path: str) -> Any:
        items: list[Any] = []
        source = awaited(iterator) if isinstance(iterator, AsyncGeneratorType) else iterator
        end: Any = "endless"
        while len(items) < (1 if self.cuts_short else self._items):
            try:
                item = next(source)
            except StopIteration as stop:
                end = None if stop.value is None else {"$returned": self.encode(stop.value, path)}
                break
            except TooLarge:
                raise
            except (Exception, SystemExit) as error:
                end = self.error(error)
                break
            finally:
                self.move_on()
            if self.on_item:
                self.on_item(len(items))
            items.append(self.encode(item, f"{path}[{len(items)}]"))
        if self.cuts_short and end == "endless" and isinstance(iterator, GeneratorType | AsyncGeneratorType):
            with suppress(Exception):
                iterator.close() if isinstance(iterator, GeneratorType) else wait_for(iterator.aclose())
            self.move_on()
        return {"$iter": {"items": items, "end": end}}

    def _enter(self, manager: AbstractContextManager[Any], path: str) -> Any:
        seen = []
        try:
            with manager as entered:
                seen.append(self.encode(entered, path))
                if self.cuts_short:
                    raise RuntimeError(FAULT)
        except Exception as error:
            seen.append(self.error(error))
        self.move_on()
        return {"$entered": seen}

    def _has_own_class(self, iterator: Any) -> bool:
        """Callers may use more of it than `next`. The class of any other iterator is a detail."""
        kind = type(iterator)
        return self._loader.owns(kind.__module__) and not kind.__name__.startswith("_")

    def _opaque(self, name: str) -> Any:
        if self._is_result:
            self.opaque.add(name)
        return {"$opaque": name}

    def _is_own(self, error: BaseException) -> bool:
        """Whether a `raise` in the artifact wrote it."""
        last = error.__traceback__
        while last and last.tb_next:
            last = last.tb_next
        if not last or not self._loader.path_of((code := last.tb_frame.f_code).co_filename):
            return False
        return code.co_code[last.tb_lasti] == opmap["RAISE_VARARGS"]


def _is_iterator(value: Any) -> bool:
    return hasattr(type(value), "__next__") or isinstance(value, AsyncGeneratorType)


def awaited(generator: Any) -> Iterator[Any]:
    with suppress(StopAsyncIteration):
        while True:
            yield wait_for(generator.__anext__())
