"""Sends a tool's calls to its proven version, in Emery's sandbox, where that is a gain."""

import ast
import builtins
import logging
import re
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from emery.events.values import JsonObject
from emery.rpc.memento import Invocation, Skill

if TYPE_CHECKING:
    from emery.client.clients import Emery

logger = logging.getLogger("emery")

USUAL_ROUND_TRIP_SECONDS = 0.05
_RAISED = re.compile(r"(\w+)(?:: (.*))? \(line \d+\)", re.DOTALL)


class Reply(NamedTuple):
    invocation: Invocation
    result: Any
    error: Exception | None


class Route:
    """Whether a version that is only faster saves more than the round trip, learnt for each size of input."""

    def __init__(self, speedup: float | None) -> None:
        """With no `speedup` the version gives other answers, so every call goes to it."""
        self.speedup, self._round_trip = speedup, USUAL_ROUND_TRIP_SECONDS
        self._own_seconds: dict[int, float] = {}

    @classmethod
    def to(cls, skill: Skill) -> "Route":
        versions, speedup = {each.version: each for each in skill.versions}, 1.0
        version = versions[skill.version]
        while version.parent_version:
            if version.origin.goal not in ("speed", "refactor"):
                return cls(None)
            speedup, version = speedup * (version.origin.speedup or 1), versions[version.parent_version]
        return cls(speedup)

    def is_a_gain(self, size: int) -> bool:
        if self.speedup is None:
            return True
        known = self._own_seconds.copy()
        nearest = min((each for each in known if each >= size.bit_length()), default=None)
        if nearest is None:
            return self.speedup > 1
        return known[nearest] * (1 - 1 / self.speedup) > self._round_trip

    def note_local(self, size: int, seconds: float) -> None:
        self._own_seconds[size.bit_length()] = seconds

    def note_remote(self, size: int, seconds: float, of_which_running: float) -> None:
        self._round_trip = (self._round_trip + max(0, seconds - of_which_running)) / 2
        self.note_local(size, of_which_running * (self.speedup or 1))


class LiveVersion:
    def __init__(self, client: "Emery", name: str, names: dict[str, Any]) -> None:
        """`names` are those of the tool's module."""
        self._client, self._name, self._names = client, name, names
        self.route: Route | None = None
        """None while calls stay local."""

    def look_again(self) -> None:
        skill = self._client.skill(self._name)
        route = Route.to(skill) if skill.origin.proven else None
        if not (route and self.route and route.speedup == self.route.speedup):
            self.route = route

    def invoke(self, arguments: JsonObject, size: int) -> Reply | None:
        """None if the code neither returned nor raised what the caller could catch, so the tool must run here."""
        began, route = time.perf_counter(), self.route
        try:
            invocation = self._client.invoke(self._name, arguments, tag_types=True)
            result = _untagged(invocation.result)
        except Exception as error:
            logger.warning("%s runs locally for now. %s", self._name, error)
            self.route = None
            return None
        if route:
            route.note_remote(size, time.perf_counter() - began, invocation.execution_seconds)
        return Reply(invocation, result, self._raised(invocation.error or ""))

    def _raised(self, description: str) -> Exception | None:
        """The sandbox's own limits say nothing about what the tool does."""
        if not (found := _RAISED.fullmatch(description)):
            return None
        kind, message = self._exception_named(found[1]), found[2]
        if not kind or issubclass(kind, MemoryError | RecursionError | ImportError | OSError | UnicodeError):
            return None
        error = kind.__new__(kind)
        error.args = () if message is None else (message,)
        if issubclass(kind, KeyError):  # Its text is its key's `repr`.
            with suppress(ValueError, SyntaxError, TypeError):
                error.args = (ast.literal_eval(message),)
        return error

    def _exception_named(self, name: str) -> type[Exception] | None:
        modules = [each for each in list(self._names.values()) if type(each) is type(builtins)]
        found = (each.get(name) for each in (self._names, vars(builtins), *map(vars, modules)))
        return next((each for each in found if isinstance(each, type) and issubclass(each, Exception)), None)


def _untagged(value: Any) -> Any:
    """The result as the function returned it, with its tuples and its keys that aren't text."""
    match value:
        case list():
            return [_untagged(each) for each in value]
        case {"$tuple": items}:
            return tuple(_untagged(items))
        case {"$pairs": pairs}:
            return dict(_untagged(pairs))
        case dict():
            return {key: _untagged(each) for key, each in value.items()}
    return value
