"""Times each line of a skill. This file's text is sent to the sandbox, and is never imported."""

import asyncio
import sys
import time
import types
from collections import Counter, defaultdict
from contextlib import suppress
from typing import Any

FILE = "<parent>"


class OutOfTime(BaseException):
    pass


def trace(
    code: str, entry_point: str, inputs: list[dict[str, Any]], seconds: float
) -> list[dict[str, float]]:
    """Runs the inputs for up to `seconds`, and gives the lines that ran, slowest first."""
    module = sys.modules["parent"] = types.ModuleType("parent")
    exec(compile(code, FILE, "exec"), vars(module))
    spent: dict[int, float] = defaultdict(float)
    runs: Counter[int] = Counter()
    line, since = 0, time.perf_counter()
    deadline = since + seconds

    def step(frame: types.FrameType, event: str, _: object) -> Any:
        nonlocal line, since
        if frame.f_code.co_filename != FILE:
            return None
        now = time.perf_counter()
        spent[line] += now - since
        if now > deadline:
            raise OutOfTime
        line = frame.f_lineno or 0
        runs[line] += event == "line"
        since = time.perf_counter()
        return step

    for arguments in inputs:
        line = 0
        sys.settrace(step)
        with suppress(Exception, OutOfTime):
            result = getattr(module, entry_point)(**arguments)
            if isinstance(result, types.CoroutineType):
                asyncio.run(result)
        sys.settrace(None)
    spent.pop(0, None)
    total = sum(spent.values()) or 1
    slowest = sorted(spent, key=spent.__getitem__, reverse=True)
    return [{"number": number, "share": spent[number] / total, "runs": runs[number]} for number in slowest]
