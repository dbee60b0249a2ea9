"""Bounds a search by CPU time, so that a busy machine finds the same programs as a quiet one."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")
THREADS = ThreadPoolExecutor(2, thread_name_prefix="synthesis")
"""Few, since searches share one interpreter lock with the event loop, and each holds a pool in memory."""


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
            self.seconds = self.left()
            return result

        return await asyncio.get_running_loop().run_in_executor(THREADS, metered)

    def left(self) -> float:
        return self._deadline - time.thread_time()

    def check(self, grace: float = 0) -> None:
        if self.cancelled or self.left() + grace < 0:
            raise Exhausted
