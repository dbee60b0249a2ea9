"""Runs a command that starts a stack, so that a signal or a failure always stops the stack too."""

import asyncio
import logging
from collections.abc import Coroutine
from typing import Any

from emery.cli.failures import fail
from emery.cli.signals import cancelled_by_signals
from emery.embedded.errors import StackError


def run_with_stack(work: Coroutine[Any, Any, None]) -> bool:
    """False if a signal ended the work."""
    progress = logging.getLogger("emery.embedded")
    progress.addHandler(logging.StreamHandler())
    progress.setLevel(logging.INFO)
    try:
        asyncio.run(cancelled_by_signals(work))
    except asyncio.CancelledError:
        return False
    except (StackError, OSError) as error:
        fail(str(error))
    return True
