"""Stops a call that has had its CPU time, so that a busy machine changes nothing."""

import contextlib
import gc
import signal
from collections.abc import Iterator
from time import thread_time
from types import FrameType

from emery.sandbox.inside.alarm import is_importing
from emery.sandbox.inside.calls import abandon_loop

WAIT_FACTOR = 20
"""Code that waits for something, using no CPU, gets this many times its limit, and a second at least."""


class OutOfTime(BaseException):
    pass


class CpuLimit:
    """The CPU timers only tick every few milliseconds, so a wall-clock alarm looks at the CPU clock instead.

    Code that can't be interrupted is killed a little later, with its process.
    """

    def __init__(self) -> None:
        self._deadline = self._looks = 0.0
        self.rang = False

    @contextlib.contextmanager
    def __call__(self, seconds: float) -> Iterator[None]:
        self._deadline, self.rang = thread_time() + seconds, False
        self._seconds, self._looks = seconds, max(2 * WAIT_FACTOR, 2 / seconds)
        if signal.getsignal(signal.SIGALRM) != self._check:
            signal.signal(signal.SIGALRM, self._check)
        if seconds < 0.05:
            gc.disable()
        signal.setitimer(signal.ITIMER_PROF, 2 * seconds + 0.08)
        signal.setitimer(signal.ITIMER_REAL, seconds, seconds / 2)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.setitimer(signal.ITIMER_PROF, 0)
            gc.enable()
            if self.rang:
                abandon_loop()

    def _check(self, _: int, frame: FrameType | None) -> None:
        self._looks -= 1
        if is_importing(frame):
            # An interrupted import would start again, and be interrupted again, in every later call.
            self._deadline = thread_time() + self._seconds
            signal.setitimer(signal.ITIMER_PROF, 10)
        elif thread_time() > self._deadline or self._looks < 0:
            self.rang = True
            if frame is None or frame.f_globals is not globals():
                raise OutOfTime
