"""Runs a command that starts a stack, so that a signal or a failure always stops the stack too."""

import asyncio
import logging
import signal
from collections.abc import Coroutine
from typing import Any

from emery.cli.failures import fail
from emery.embedded.errors import StackError


def run_with_stack(work: Coroutine[Any, Any, None]) -> bool:
    """False if a signal ended the work."""
    progress = logging.getLogger("emery.embedded")
    progress.addHandler(logging.StreamHandler())
    progress.setLevel(logging.INFO)
    try:
        asyncio.run(_cancelled_by_signals(work))
    except asyncio.CancelledError:
        return False
    except (StackError, OSError) as error:
        fail(str(error))
    return True


async def _cancelled_by_signals(work: Coroutine[Any, Any, None]) -> None:
    task = asyncio.current_task()
    assert task
    signals = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        signals.append(signal.SIGHUP)
    for number in signals:
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    await work
