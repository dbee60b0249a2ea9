"""Ends a call that takes too long without ending the process, where that is possible."""

from _signal import (  # type: ignore[import-not-found]  # `signal` wraps these in slow enum conversions
    ITIMER_PROF,
    ITIMER_REAL,
    SIGALRM,
    setitimer,
    signal,
)
from resource import RUSAGE_SELF, getrusage
from time import process_time
from types import FrameType


class CallTimeout(BaseException):
    pass


class Alarm:
    def __init__(self, seconds: float | None) -> None:
        self._seconds = seconds
        self._armed = False
        self.rang = False

    def __enter__(self) -> None:
        if self._seconds is not None:
            self.rang, self._armed = False, True
            self._cpu, self._sleeps = process_time(), getrusage(RUSAGE_SELF).ru_nvcsw
            signal(SIGALRM, self._ring)
            # SIGPROF kills the process, for code that is stuck in C or swallows the exception.
            setitimer(ITIMER_PROF, 2 * self._seconds + 0.03)
            setitimer(ITIMER_REAL, max(self._seconds, 1e-6), 0.005)

    def __exit__(self, *_: object) -> None:
        if self._seconds is not None:
            self._armed = False
            setitimer(ITIMER_REAL, 0)
            setitimer(ITIMER_PROF, 0)

    def _ring(self, _: int, frame: FrameType | None) -> None:
        if self._armed and not self._kept_waiting() and not is_importing(frame):
            self.rang = True
            # In the guest's own code the call is already over, and an exception could escape it.
            if frame and not str(frame.f_globals.get("__name__")).startswith("emery.sandbox.inside."):
                raise CallTimeout

    def _kept_waiting(self) -> bool:
        """A call that never slept and hasn't had its CPU time is late only because the machine is busy."""
        never_slept = getrusage(RUSAGE_SELF).ru_nvcsw == self._sleeps
        return never_slept and process_time() - self._cpu < (self._seconds or 0)


def is_importing(frame: FrameType | None) -> bool:
    """An interrupted import would leave a broken module for the calls that follow."""
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None
