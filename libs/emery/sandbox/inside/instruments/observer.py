"""Makes a call and reports its observation: all that a caller can see of it. Judging happens outside."""

import json
import os
import signal
import sys
from _blake2 import blake2b
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from time import thread_time
from types import CodeType, CoroutineType
from typing import Any

from emery.sandbox.inside.calls import Record, Target, take_step, wait_for
from emery.sandbox.inside.instruments.chance import Chance
from emery.sandbox.inside.instruments.coverage import Coverage, OutOfSteps
from emery.sandbox.inside.instruments.limits import CpuLimit, OutOfTime
from emery.sandbox.inside.instruments.surroundings import Surroundings
from emery.sandbox.inside.loader import Loader
from emery.sandbox.inside.values.building import Builder, Missing, named
from emery.sandbox.inside.values.describing import EXHAUSTED, ITEMS, Describer
from emery.sandbox.inside.values.encoding import TooLarge

MIN_STEPS = 3000
MIN_SECONDS = 0.02
# Under half of Python's limit: an input that the parent barely survives says nothing about a rewrite.
SCOUTING_RECURSION_LIMIT = 450
_dumps = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Observer:
    def __init__(
        self,
        loader: Loader,
        *,
        order: list[str],
        state: list[str],
        imports: list[str],
        seconds: float,
        longest: int,
        regions: dict[str, Any] | None = None,
        pool: tuple[int, float] | None = None,
        fresh: bool = False,
        ticks: bool = True,
        accepted: list[str] | None = None,
    ) -> None:
        """`seconds` limits each call. With a `pool` of steps and seconds to share, hangs get ever cheaper.

        `state` names the module variables to report. An observation over `longest` is reported by its digest.
        `accepted` are conditions on the arguments, and a reply says whether one of them holds.
        """
        self._loader, self._order, self._state = loader, order, state
        self._seconds, self._longest, self._fresh = seconds, longest, fresh
        self._steps, self._spare_seconds = pool or (sys.maxsize, float("inf"))
        self._chance, self._surroundings = Chance(skips_waits=True, ticks=ticks), Surroundings()
        self._coverage = Coverage(loader, regions or {})
        self._limit = CpuLimit()
        self._accepted = [compile(each, "<accepted>", "eval") for each in accepted or ()]
        self._target = loader.load()
        self._at_load = list(self._coverage.hits)
        for name in imports:
            with suppress(Exception):
                import_module(name)
        self._surroundings.install()
        self._sites_are_told = not regions
        if pool:
            sys.setrecursionlimit(SCOUTING_RECURSION_LIMIT)

    def call(self, call: Record) -> Any:
        reply = _in_a_fork(partial(self._report, call)) if self._fresh else self._report(call)
        if not self._sites_are_told:
            self._sites_are_told = True
            reply |= {"all_sites": self._coverage.sites, "sites": reply.get("sites", []) + self._at_load}
        return reply

    def _report(self, call: Record) -> Record:
        steps, has_time = max(MIN_STEPS, self._steps // 10), self._spare_seconds >= MIN_SECONDS
        self._coverage.begin(steps, stops=not has_time)
        began = thread_time()
        try:
            with self._limit(min(self._seconds, max(MIN_SECONDS, self._spare_seconds / 4))):
                for earlier in call.get("@before", ()):
                    with suppress(Missing):
                        self._observe(earlier)
                    self._chance.pause()
                reply = self._observe(call)
        except (OutOfTime, OutOfSteps):
            reply = {"status": "slow"}
        except (*EXHAUSTED, TooLarge) as error:
            reply = {"status": "exhausted", "error": type(error).__name__}
        except Missing as error:
            reply = {"status": "missing", "error": str(error)}
        if self._limit.rang or (self._coverage.steps < 0 and not has_time):  # The code may have caught it.
            reply = {"status": "slow"}
        spent = thread_time() - began
        self._steps -= steps - max(self._coverage.steps, 0)
        self._spare_seconds -= spent if self._coverage.steps < 0 or spent > MIN_SECONDS else 0
        counts = reply["status"] in ("returned", "raised") and not self._surroundings.is_hindered
        return reply | {"seconds": spent} | (self._coverage.news() if counts else {})

    def _observe(self, call: Record) -> Record:
        self._chance.reset(call.get("@seed", 0))
        sequence = _Sequence(self._loader, call)
        try:
            status, seen = self._make(call, sequence)
        finally:
            sequence.restore()
            self._surroundings.tidy()
        text = _dumps(seen)
        for folder, name in ((self._loader.folder, "/tree"), (self._surroundings.home, "/tmp")):
            text = text.replace(folder, name) if folder and folder != name else text
        extras = {
            "text": text if len(text) <= self._longest else None,
            "reads": [_storable(each) for each in self._surroundings.reads],
            "refused": _storable(self._surroundings.refused or sequence.not_installed or ""),
            "opaque": sorted(sequence.describer.opaque),
            "readings": self._chance.readings,
            "uses_chance": self._chance.was_used(),
            "waited": self._chance.slept,
            "work": sequence.seconds,
            "accepted": any(
                self._holds(each, one) for each in self._accepted for one in self._calls_in(call)
            ),
        }
        digest = blake2b(text.encode(), digest_size=12).hexdigest()
        known = {name: each for name, each in extras.items() if each}
        return {"status": status, "digest": digest, "size": len(text), **known}

    def _calls_in(self, call: Record) -> list[Record]:
        """It and its later steps that call the same method."""
        steps = [each["$step"] for each in call.get("@then", ())]
        receiver = {"self": call.get("self")}
        return [call, *(receiver | step["with"] for step in steps if step["name"] == self._target.name)]

    def _holds(self, condition: CodeType, call: Record) -> bool:
        try:
            return bool(eval(condition, self._target.defaults | Builder().record(call)))
        except Exception:
            return False

    def _make(self, call: Record, sequence: "_Sequence") -> tuple[str, Record]:
        order = () if call.get("@keywords") else self._order
        target = self._target
        if "@as" in call:
            module, _, name = call["@as"].partition(":")
            named(call["@as"])  # Raises `Missing` if this version has no such class.
            target = Target(named(f"{module}:"), name)
        try:
            self._surroundings.provide(call.get("@files", {}), call.get("@env", {}))
            arguments = sequence.builder.record(call)
        except (Missing, *EXHAUSTED):
            raise
        except Exception as error:
            self._surroundings.begin()
            return "unbuilt", {"unbuilt": sequence.describer.error(error)}
        self._surroundings.begin()
        seen, result = sequence.step(lambda: target.prepare(arguments, order)(), arguments, "")
        status = "raised" if "raised" in seen else "returned"
        receiver = result if self._target.kind == "constructor" else arguments.get("self")
        later = []
        if call.get("@again"):
            self._chance.pause()
            again = sequence.builder.record({name: call[name] for name in call if name != "self"})
            again |= {"self": receiver} if "self" in arguments else {}
            later.append(sequence.step(partial(self._target.call, again, order), again, "again: ")[0])
        for number, step in enumerate(call.get("@then", ()) if receiver is not None else (), 1):
            self._chance.pause()
            with suppress(_Unbuilt):
                given = sequence.arguments_of(step["$step"])
                making = partial(take_step, receiver, step["$step"], given)
                outcome, _ = sequence.step(making, given | {"self": receiver}, f"call {number}: ")
                later.append({"step": step["$step"]["name"], **outcome})
        seen |= ({"later": later} if later else {}) | sequence.leftovers(self._state)
        return status, seen | self._surroundings.end()


class _Unbuilt(Exception):
    pass


class _Sequence:
    """A call and those that follow it, described together so that what they share shows."""

    def __init__(self, loader: Loader, call: Record) -> None:
        self.builder, self.describer = Builder(), Describer(loader, call.get("@items", ITEMS))
        self.describer.emptied = [] if call.get("@again") else None
        self.describer.cuts_short = bool(call.get("@cuts_short"))
        self.not_installed: str | None = None
        self.seconds = 0.0

    def arguments_of(self, step: Record) -> Record:
        try:
            return self.builder.record(step["with"])
        except Exception:
            raise _Unbuilt from None

    def step(self, make: Callable[[], Any], arguments: Record, prefix: str) -> tuple[Record, Any]:
        describer, feeds, taken = self.describer, self.builder.feeds, list[Any]()

        def note_progress(items: int = 0) -> None:
            if feeds and not items and len(taken) < 2:
                taken.append([feed.taken for feed in feeds])

        began, result, seen, is_awaited = thread_time(), None, Record(), False
        try:
            if type(result := make()) is CoroutineType:
                is_awaited = True
                result = wait_for(result)
        except (Exception, SystemExit) as error:
            if isinstance(error, ModuleNotFoundError):
                self.not_installed = f"the package {error.name}, which isn't installed"
            seen["raised"], result = describer.error(error), None
        self.seconds += thread_time() - began
        describer.move_on()
        if not seen:
            describer.on_item = note_progress
            note_progress()
            began = thread_time()
            seen["result"] = describer.result(result, f"{prefix}result")
            self.seconds += (thread_time() - began) / 4 if hasattr(result, "__next__") else 0
        if is_awaited:
            seen["awaited"] = True
        if describer.emptied:
            describer.move_on()
        changeable = {name: each for name, each in arguments.items() if type(each) not in _SCALARS}
        if changeable:
            seen["arguments"] = {
                name: describer.encode(each, prefix + name) for name, each in changeable.items()
            }
        if feeds:
            seen["consumed"] = [*taken, [feed.taken for feed in feeds]]
        return seen, result

    def leftovers(self, state: list[str]) -> Record:
        parts: Record = {}
        if self.builder.notices or any(self.builder.scopes):
            parts["callbacks"] = self.describer.encode(
                [self.builder.notices, self.builder.scopes], "callbacks"
            )
        for name in state:
            with suppress(Missing):
                parts.setdefault("state", {})[name] = self.describer.out_of_sight({"": named(name)}, name)[""]
        return parts

    def restore(self) -> None:
        """What was emptied may be the module's own."""
        for container, content in reversed(self.describer.emptied or ()):
            container.clear()
            container.extend(content) if isinstance(container, list) else container.update(content)


_SCALARS = (int, str, float, bool, bytes, type(None))


def _storable(text: str) -> str:
    return text.encode(errors="replace").decode()


def _in_a_fork(report: Callable[[], Record]) -> Record:
    """No earlier call has left a trace there, and code that can't be interrupted costs only the fork."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            with open(writing, "w") as pipe:
                pipe.write(_dumps(report()))
        finally:
            os._exit(0)
    os.close(writing)
    with open(reading) as pipe:
        text = pipe.read()
    was_signalled = os.WIFSIGNALED(status := os.waitpid(child, 0)[1])
    if text and not was_signalled:
        reply: Record = json.loads(text)
        return reply
    is_slow = was_signalled and os.WTERMSIG(status) == signal.SIGPROF
    return {"status": "slow"} if is_slow else {"status": "exhausted", "error": "the process died"}
