"""Bounds a search by CPU time, so that a busy machine finds the same programs as a quiet one."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


class Exhausted(Exception):
    """The search has used its time, or nobody is waiting for it any more."""


@dataclass
class Budget:
    seconds: float
    """What is left, as of the last piece of work."""
    cancelled: bool = False
    _deadline: float = 0

    async def spend(self, work: Callable[[], T]) -> T:
        """Does the work off the event loop. It must call `check` often."""

        def metered() -> T:
            self._deadline = time.thread_time() + self.seconds
            result = work()
            self.seconds = self._deadline - time.thread_time()
            return result

        return await asyncio.to_thread(metered)

    def extend(self, seconds: float) -> None:
        """Leaves at least this long."""
        self._deadline = max(self._deadline, time.thread_time() + seconds)

    def check(self) -> None:
        if self.cancelled or time.thread_time() > self._deadline:
            raise Exhausted
