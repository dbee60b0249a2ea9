"""Makes one call while the runner's clock runs, with all of its work done and its result written down."""

import json
from collections.abc import Callable
from itertools import islice
from types import AsyncGeneratorType
from typing import Any

from emery.sandbox.inside.calls import Record, settle
from emery.sandbox.inside.instruments.chance import Chance
from emery.sandbox.inside.instruments.surroundings import provide
from emery.sandbox.inside.loader import Loader
from emery.sandbox.inside.values.building import Builder
from emery.sandbox.inside.values.describing import Describer, awaited
from emery.sandbox.inside.values.encoding import parts_of

ITEMS = 1_000_000


def drained(result: Any, limit: int = ITEMS) -> Any:
    """An iterator has done its work only once its items are taken."""
    if isinstance(result, AsyncGeneratorType):
        result = awaited(result)
    return list(islice(result, limit)) if hasattr(result, "__next__") else result


class Stopwatch:
    """Building the arguments is the set-up, which the runner times apart from the calls."""

    def __init__(self, loader: Loader, *, order: list[str], call: Record, load_is_timed: bool) -> None:
        """`call` may be a `@batch` of calls, after some that only `@warm` the code up."""
        chance = Chance(skips_waits=False)
        self._loader, self._order, self._items = loader, order, call.get("@items", ITEMS)
        self._dumps = json.JSONEncoder(separators=(",", ":"), default=self._plainer).encode
        self._target = None if load_is_timed else loader.load()
        calls, warming = call.get("@batch", [call]), call.get("@warm", [])
        for each in [*warming, *calls]:
            for path, text in each.get("@files", {}).items():
                provide(path, text)
        for each in warming if self._target else ():
            self._arguments = [Builder().record(each)]
            self._ready = self._prepared()
            self.call({})
        chance.reset(call.get("@seed", 0))
        self._arguments = [Builder().record(each) for each in calls]
        self._ready = self._prepared() if self._target else []

    def _prepared(self) -> list[Callable[[], Any]]:
        target = self._target or self._loader.load()
        return [target.prepare(each, self._order) for each in self._arguments]

    def call(self, _: Record) -> str:
        """The results in JSON, which is quick to write. Their types are compared elsewhere, off the clock."""
        results = [drained(settle(each()), self._items) for each in self._ready or self._prepared()]
        try:
            return self._dumps(results)
        except (TypeError, ValueError):
            return self._dumps(Describer(self._loader).result(results, ""))

    def _plainer(self, value: Any) -> Any:
        if (items := drained(value, self._items)) is not value:
            return items
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        if type(value).__module__ in ("decimal", "datetime", "fractions", "uuid", "builtins"):
            return str(value)
        if self._loader.owns(type(value).__module__) and (parts := parts_of(value)):
            return [parts[0], {name: each for name, each in parts[1].items() if not name.startswith("_")}]
        return Describer(self._loader).result(value, "")
