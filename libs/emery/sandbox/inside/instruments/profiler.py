"""Times each line of the entry module."""

import sys
from collections import Counter, defaultdict
from contextlib import suppress
from time import perf_counter
from types import FrameType
from typing import Any

from emery.sandbox.inside.calls import Record
from emery.sandbox.inside.instruments.limits import OutOfTime
from emery.sandbox.inside.loader import Loader
from emery.sandbox.inside.values.building import Builder
from emery.sandbox.inside.values.describing import Describer


class LineProfiler:
    def __init__(self, loader: Loader, *, order: list[str], seconds: float) -> None:
        self._loader, self._order, self._seconds = loader, order, seconds
        self._target, self._filename = loader.load(), loader.filename(loader.path)
        self._spent: dict[int, float] = defaultdict(float)
        self._runs: Counter[int] = Counter()

    def call(self, job: Record) -> list[dict[str, float]]:
        """Makes the job's `calls` until the time is up, and gives the lines that ran, slowest first."""
        self._deadline = perf_counter() + self._seconds
        for call in job["calls"]:
            with suppress(Exception, OutOfTime):
                arguments = Builder().record(call)
                self._line, self._since = 0, perf_counter()
                sys.settrace(self._step)
                Describer(self._loader, sys.maxsize).result(self._target.call(arguments, self._order), "")
            sys.settrace(None)
        self._spent.pop(0, None)
        total = sum(self._spent.values()) or 1
        slowest = sorted(self._spent, key=self._spent.__getitem__, reverse=True)
        return [{"number": at, "share": self._spent[at] / total, "runs": self._runs[at]} for at in slowest]

    def _step(self, frame: FrameType, event: str, _: object) -> Any:
        if frame.f_code.co_filename != self._filename:
            return None
        now = perf_counter()
        self._spent[self._line] += now - self._since
        if now > self._deadline:
            raise OutOfTime
        is_over = event == "return" and frame.f_back and frame.f_back.f_code.co_filename != self._filename
        self._line = 0 if is_over else frame.f_lineno or 0
        self._runs[self._line] += event == "line"
        self._since = perf_counter()
        return self._step
