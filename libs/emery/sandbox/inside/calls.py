"""Makes a call: to a function, a method, a property or a constructor, awaited if need be.

A call is a record of arguments by name. `self` is the receiver, `*` holds further positional arguments, and names
that start with `@` say how the call is made.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from types import CoroutineType, ModuleType
from typing import Any

CONSTRUCTORS = ("__init__", "__new__", "__post_init__")
VARIABLE = "the environment variable "
"""How an observation starts the name of one that was read."""
EPOCH = 1_750_000_000.0
Record = dict[str, Any]
_loop: Any = None


class Target:
    """What `module:qualified.name` stands for."""

    def __init__(self, module: ModuleType, qualified_name: str) -> None:
        *outer, self.name = qualified_name.split(".")
        self.module = module
        self.owner: Any = module
        for name in outer:
            self.owner = getattr(self.owner, name, None)
        places = getattr(self.owner, "__mro__", ()) if outer else [module]
        self.member: Any = next((vars(each)[self.name] for each in places if self.name in vars(each)), None)
        if self.member is None or not (outer or callable(self.member)):
            raise NameError(f"the code defines no function {qualified_name!r}")
        self.kind = kind_of(self.name, self.member) if outer else "function"

    @property
    def callable(self) -> Any:
        """What has the call's signature. A method's still has the receiver in it."""
        if self.kind == "property":
            return getattr(self.member, "fget", None) or self.member.func
        return self.owner if self.kind == "constructor" else getattr(self.owner, self.name)

    @property
    def defaults(self) -> Record:
        import inspect

        parameters = inspect.signature(self.callable).parameters.values()
        return {each.name: each.default for each in parameters if each.default is not each.empty}

    def call(self, arguments: Record, order: Sequence[str] = ()) -> Any:
        """`order` names the arguments that go by position."""
        return settle(self.prepare(arguments, order)())

    def prepare(self, arguments: Record, order: Sequence[str]) -> Callable[[], Any]:
        """All but the call itself, which may be timed."""
        rest = dict(arguments)
        if self.kind == "property":
            return partial(getattr, rest["self"], self.name)
        function = getattr(rest.pop("self"), self.name) if self.kind == "method" else self.callable
        positional, keywords = split(rest, order)
        return partial(function, *positional, **keywords)

    def call_with_json(self, arguments: Record) -> Any:
        """JSON can't hold a receiver, so its `self` holds the constructor's arguments."""
        if self.kind in ("method", "property"):
            arguments = arguments | {"self": self.owner(**arguments.get("self", {}))}
        code = getattr(self.callable, "__code__", None)
        if code and code.co_posonlyargcount:
            return self.call(arguments, code.co_varnames[self.kind == "method" : code.co_posonlyargcount])
        return self.call(arguments)


def start_of(seed: int) -> float:
    """The time at which a call with this `@seed` begins. Seeds fall on all hours, weekdays and months."""
    return EPOCH + seed * 7_654_321 % 126_230_400


def kind_of(name: str, member: Any) -> str:
    """Of a class's member. Static and class methods are called as functions are."""
    if name in CONSTRUCTORS:
        return "constructor"
    if isinstance(member, property | cached_property):
        return "property"
    return "function" if isinstance(member, staticmethod | classmethod) else "method"


def split(arguments: Record, order: Sequence[str]) -> tuple[list[Any], Record]:
    """The positional and the keyword arguments. After one that is left out, the rest go by keyword."""
    keywords, positional = dict(arguments), []
    for name in order:
        if name not in keywords:
            break
        positional.append(keywords.pop(name))
    if len(positional) == len(order):
        positional += keywords.get("*", ())
    keywords.pop("*", None)
    return positional, keywords


def apply(function: Any, arguments: Record, order: Sequence[str] = ()) -> Any:
    positional, keywords = split(arguments, order)
    return settle(function(*positional, **keywords))


def take_step(receiver: Any, step: Record, arguments: Record) -> Any:
    """A step calls a method, reads an attribute (`.name`) or sets one (`name=`)."""
    name = step["name"]
    if name.endswith("="):
        return setattr(receiver, name[:-1], arguments["value"])
    if name.startswith("."):
        return settle(getattr(receiver, name[1:]))
    return apply(getattr(receiver, name), arguments, step.get("order", ()))


def settle(result: Any) -> Any:
    return wait_for(result) if type(result) is CoroutineType else result


def wait_for(awaitable: Any) -> Any:
    global _loop
    if _loop is None:
        import asyncio  # Slow to import, and most code has no use for it.

        _loop = asyncio.new_event_loop()
        asyncio.set_event_loop(_loop)
    return _loop.run_until_complete(awaitable)


def abandon_loop() -> None:
    """An interrupted call's tasks must not go on during the next call."""
    global _loop
    if _loop is not None:
        _loop.set_exception_handler(lambda *_: None)
        _loop = None
