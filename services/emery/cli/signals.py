"""Runs a command's work so that a signal cancels it, and it can tidy up."""

import asyncio
import signal
from collections.abc import Coroutine
from typing import Any, TypeVar

INTERRUPTED = 130
Result = TypeVar("Result")


def run_until_signalled(work: Coroutine[Any, Any, Result]) -> Result | None:
    try:
        return asyncio.run(cancelled_by_signals(work))
    except asyncio.CancelledError:
        return None


async def cancelled_by_signals(work: Coroutine[Any, Any, Result]) -> Result:
    task = asyncio.current_task()
    assert task
    signals = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        signals.append(signal.SIGHUP)
    for number in signals:
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    return await work
