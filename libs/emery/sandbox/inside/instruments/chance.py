"""Holds the clock and random numbers, so that two versions meet the same."""

import ctypes
import datetime
import gc
import os
import random
import selectors
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from emery.sandbox.inside.calls import start_of

TICK = 0.001
"""What each reading adds, so that a loop which waits for a deadline ends."""
PAUSES = (0.5, 90, 86_400)
_UTC = datetime.timezone.utc  # noqa: UP017 - this runs on Python 3.10 too
_sleep, _monotonic = time.sleep, time.monotonic


class Chance:
    """Make it before the code loads, since code may import `time` from `time`."""

    def __init__(self, *, skips_waits: bool, ticks: bool = True) -> None:
        self.readings = 0
        self.slept = 0.0
        self._skips_waits, self._tick = skips_waits, TICK if ticks else 0
        self._entropy = random.Random(0)
        self._uptime = 1000.0
        self._hold_clock()
        self._hold_waits()
        self._hold_entropy()
        self.reset(0)

    def reset(self, seed: int) -> None:
        self._seed, self._start, self._elapsed = seed, start_of(seed), 0.0
        self._uptime += 1
        self.readings, self.slept, self._is_drawn, self._entropy_is_seeded = 0, 0.0, False, False
        random.seed(seed)
        self._first = random.random()
        random.seed(seed)
        if numpy_random := sys.modules.get("numpy.random"):
            numpy_random.seed(seed % 2**32)
            self._is_drawn = True  # Its state is too slow to look at.

    def pause(self) -> None:
        """Time passes between the calls of a sequence."""
        self._advance(PAUSES[self._seed % len(PAUSES)])

    def was_used(self) -> bool:
        """Call it once, at the end."""
        return bool(self.readings) or self._is_drawn or random.random() != self._first

    def _advance(self, seconds: float) -> None:
        self._elapsed += seconds
        self._uptime += seconds

    def _now(self) -> float:
        self.readings += 1
        self._advance(self._tick)
        return self._start + self._elapsed

    def _since_start(self) -> float:
        self._now()
        return self._uptime

    def _hold_clock(self) -> None:
        def in_nanoseconds(read: Callable[[], float]) -> Callable[[], int]:
            return lambda: int(read() * 1e9)

        def now_by_default(convert: Any) -> Any:
            return lambda seconds=None: convert(self._now() if seconds is None else seconds)

        clock, strftime = vars(time), time.strftime
        for name in ("time", "monotonic", "perf_counter"):
            read = self._now if name == "time" else self._since_start
            clock[name], clock[f"{name}_ns"] = read, in_nanoseconds(read)
        clock.update({name: now_by_default(clock[name]) for name in ("gmtime", "localtime", "ctime")})
        clock["strftime"] = lambda form, moment=None: strftime(form, moment or time.localtime())
        _add_to(datetime.date, today=lambda kind: kind.fromtimestamp(self._now()))
        _add_to(
            datetime.datetime,
            now=lambda kind, tz=None: kind.fromtimestamp(self._now(), tz),
            utcnow=lambda kind: kind.fromtimestamp(self._now(), _UTC).replace(tzinfo=None),
        )

    def _hold_waits(self) -> None:
        select = selectors.DefaultSelector.select

        def sleep(seconds: float) -> None:
            _sleep(min(seconds, 0) if self._skips_waits else seconds)
            self.slept += seconds
            self._advance(seconds)

        def wait(selector: Any, timeout: float | None = None) -> Any:
            """An event loop that waits only for its timers jumps ahead to the next."""
            jumps = timeout and self._skips_waits and threading.active_count() == 1
            began, events = _monotonic(), select(selector, 0 if jumps else timeout)
            if timeout and jumps and not events:
                sleep(timeout)
            elif timeout:
                self._advance(_monotonic() - began if events else timeout)
            return events

        vars(time)["sleep"] = sleep
        selectors.DefaultSelector.select = wait  # type: ignore[method-assign,assignment]

    def _hold_entropy(self) -> None:
        seed = random.Random.seed

        def urandom(count: int) -> bytes:
            if not self._entropy_is_seeded:
                seed(self._entropy, self._seed + 1)
            self._is_drawn = self._entropy_is_seeded = True
            return self._entropy.randbytes(count)

        def seed_held(generator: Any, a: Any = None, version: int = 2) -> None:
            seed(generator, urandom(8) if a is None else a, version)

        vars(os)["urandom"] = vars(random)["_urandom"] = urandom
        random.Random.seed = seed_held  # type: ignore[method-assign,assignment]


def _add_to(kind: type, **methods: Callable[..., Any]) -> None:
    """A subclass in its place would change the types that code sees, so the type itself is changed."""
    [members] = gc.get_referents(vars(kind))
    members.update({name: classmethod(each) for name, each in methods.items()})
    ctypes.pythonapi.PyType_Modified(ctypes.py_object(kind))
