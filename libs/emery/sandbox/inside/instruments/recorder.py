"""Notes the calls that tests make to the entry point, and how they built the objects that they pass."""

import functools
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FunctionType, GeneratorType, ModuleType
from typing import Any

from emery.sandbox.inside.calls import Record, Target
from emery.sandbox.inside.instruments.hints import order_of
from emery.sandbox.inside.loader import Loader
from emery.sandbox.inside.values.capturing import Capturer, ReadAhead

CALLS_A_TEST = 40
MAX_CALLS = 600
MAX_STEPS = 40
STEPS_A_NAME = 8
MAX_OBJECTS_A_TEST = 300
MAX_FILES = 20
MAX_FILE_BYTES = 20_000
_LAZY = ("builtins", "itertools")
_OPERATORS = ("__next__", "__setitem__", "__delitem__", "__call__", "__iadd__", "__enter__")


class Recorder:
    def __init__(self, loader: Loader, is_test: Callable[[str], bool], scratch: str) -> None:
        """Tests keep their own files under `scratch`."""
        self.calls: dict[str, Record] = {}
        self.steps: dict[str, list[Record]] = {}
        """By name, some of the calls that tests make on instances of the entry point's class."""
        self._owner: Any = None
        self._loader, self._is_test, self._scratch = loader, is_test, scratch
        self._made: dict[int, tuple[Any, Record | None]] = {}
        self._busy: set[int] = set()
        self._is_capturing = self._is_inside = False
        self.begin()
        loader.on_import = self._watch

    def begin(self) -> None:
        """A test starts."""
        self.count, self._objects = 0, 0

    def _watch(self, module: ModuleType) -> None:
        if self._is_test(module.__name__):
            return
        for kind in list(vars(module).values()):
            if isinstance(kind, type) and kind.__module__ == module.__name__:
                with suppress(TypeError, AttributeError):
                    self._follow_instances(kind)
        if module.__name__ == self._loader.module_name:
            with suppress(NameError, TypeError, AttributeError):
                self._wrap(Target(module, self._loader.entry_point or ""))

    def _wrap(self, target: Target) -> None:
        self._owner = target.owner
        member, order = target.member, order_of(target.callable)
        order = ["self", *order[1:]] if target.kind in ("method", "property") else order
        if isinstance(member, property):
            wrapped: Any = member.getter(self._recording(member.fget, order))
        elif isinstance(member, functools.cached_property):
            member.func, wrapped = self._recording(member.func, order), member
        elif isinstance(member, staticmethod | classmethod):
            skipped = isinstance(member, classmethod) or target.kind == "constructor"
            wrapped = type(member)(self._recording(member.__func__, order, skipped))
        elif target.name == "__post_init__":
            target.owner.__init__ = self._recording(target.owner.__init__, order, True)
            return
        else:
            wrapped = self._recording(member, order, target.kind == "constructor")
        setattr(target.owner, target.name, wrapped)

    def _recording(self, function: Any, order: list[str], skipped: int = 0) -> Any:
        @functools.wraps(function)
        def record(*given: Any, **keywords: Any) -> Any:
            if self._is_inside or self._is_capturing:
                return function(*given, **keywords)
            self.count += 1
            is_wanted = self.count <= CALLS_A_TEST or self.count & (self.count - 1) == 0
            if is_wanted and len(self.calls) < MAX_CALLS:
                given, keywords = _readable(given, keywords)
                if (call := self._capture(_named(order, given[skipped:], keywords))) is not None:
                    call = self._with_files(call)
                    self.calls[json.dumps(call)] = call
            self._is_inside = True
            try:
                return function(*given, **keywords)
            finally:
                self._is_inside = False

        for name in {"cache_clear", "cache_info"}.intersection(dir(function)):
            setattr(record, name, getattr(function, name))
        return record

    def _follow_instances(self, kind: Any) -> None:
        for name, member in list(vars(kind).items()):
            if isinstance(member, FunctionType) and name == "__init__":
                kind.__init__ = self._constructing(member)
            elif isinstance(member, FunctionType) and (not name.startswith("_") or name in _OPERATORS):
                setattr(kind, name, self._stepping(member, name))
        if kind.__setattr__ is object.__setattr__ and "__init__" in vars(kind):
            kind.__setattr__ = self._stepping(object.__setattr__, "=")

    def _constructing(self, function: Any) -> Any:
        order = order_of(function)[1:]

        @functools.wraps(function)
        def construct(receiver: Any, /, *given: Any, **keywords: Any) -> Any:
            is_outermost = getattr(type(receiver).__init__, "__wrapped__", None) in (function, construct)
            if is_outermost and not self._is_capturing and self._objects < MAX_OBJECTS_A_TEST:
                self._objects += 1
                given, keywords = _readable(given, keywords)
                made = self._capture({"of": type(receiver)}), self._capture(_named(order, given, keywords))
                if made[0] and made[1] is not None and "$shared" not in str(made):
                    self._made[id(receiver)] = receiver, {**made[0], "with": made[1], "order": order}
            with self._at_work(receiver):
                return function(receiver, *given, **keywords)

        return construct

    def _stepping(self, function: Any, name: str) -> Any:
        order = order_of(function)[1:]

        @functools.wraps(function)
        def step(receiver: Any, /, *given: Any, **keywords: Any) -> Any:
            made = self._made.get(id(receiver), (None, None))[1]
            if made is None or id(receiver) in self._busy or self._is_capturing:
                return function(receiver, *given, **keywords)
            arguments = self._capture({"value": given[1]} if name == "=" else _named(order, given, keywords))
            taken: Record = {
                "name": f"{given[0]}=" if name == "=" else name,
                "with": arguments,
                "order": order,
            }
            steps = [*made.get("then", ()), {"$step": taken}]
            is_known = arguments is not None and len(steps) <= MAX_STEPS and "$shared" not in str(arguments)
            if is_known and self._owner in type(receiver).__mro__:
                examples = self.steps.setdefault(taken["name"], [])
                examples += steps[-1:] * (len(examples) < STEPS_A_NAME)
            self._made[id(receiver)] = receiver, made | {"then": steps} if is_known else None
            with self._at_work(receiver):
                return function(receiver, *given, **keywords)

        return _like(function, step)

    @contextmanager
    def _at_work(self, receiver: Any) -> Iterator[None]:
        """What an object does to itself is no step of its caller's."""
        was_busy = id(receiver) in self._busy
        self._busy.add(id(receiver))
        try:
            yield
        finally:
            if not was_busy:
                self._busy.discard(id(receiver))

    def _capture(self, arguments: Record) -> Record | None:
        self._is_capturing = True
        try:
            return Capturer(self._known, self._is_test).capture(arguments)
        except Exception:
            return None
        finally:
            self._is_capturing = False

    def _known(self, value: Any) -> Any:
        made = self._made.get(id(value), (None, None))[1]
        return made and {"$new": made}

    def _with_files(self, call: Record) -> Record:
        """A test's own files go with the call, under a path that any run can make."""
        text, files = json.dumps(call), dict[str, str]()
        if self._scratch not in text:
            return call
        for folder, _, names in os.walk(self._scratch):
            own = os.path.join(self._scratch, os.path.relpath(folder, self._scratch).split(os.sep)[0])
            for path in (
                os.path.join(folder, name) for name in names if own in text and len(files) < MAX_FILES
            ):
                with suppress(OSError, ValueError), open(path, encoding="utf-8", newline="") as file:
                    if os.path.getsize(path) <= MAX_FILE_BYTES:
                        files[path] = file.read()
            if folder == own and own in text:
                files[os.path.join(own, ".keep")] = ""
        moved: Record = json.loads(json.dumps(call | {"@files": files}).replace(self._scratch, "given"))
        return moved


def _like(function: Any, wrapper: Any) -> Any:
    """Frameworks ask a method whether it is async."""
    if not getattr(getattr(function, "__code__", None), "co_flags", 0) & 0x80:
        return wrapper

    @functools.wraps(function)
    async def awaiting(*given: Any, **keywords: Any) -> Any:
        return await wrapper(*given, **keywords)

    return awaiting


def _named(order: list[str], given: tuple[Any, ...], keywords: Record) -> Record:
    rest = list(given[len(order) :])
    return dict(zip(order, given, strict=False)) | ({"*": rest} if rest else {}) | keywords


def _readable(given: tuple[Any, ...], keywords: Record) -> tuple[tuple[Any, ...], Record]:
    replaced: dict[int, Any] = {}

    def ahead(value: Any) -> Any:
        kind = type(value)
        is_lazy = kind is GeneratorType or (kind.__module__ in _LAZY and hasattr(kind, "__next__"))
        if not is_lazy or kind.__name__.endswith("iterator"):
            return value
        return replaced.get(id(value)) or replaced.setdefault(id(value), ReadAhead(value))

    return tuple(map(ahead, given)), {name: ahead(each) for name, each in keywords.items()}
