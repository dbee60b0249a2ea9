"""The life of a service's process."""

import asyncio
import logging
import signal
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

import asyncpg
from aiokafka.errors import KafkaError

from emery.rpc.errors import Unavailable
from emery.runtime.logs import start_logging
from emery.runtime.monitoring import monitored
from emery.runtime.telemetry import start_tracing

logger = logging.getLogger(__name__)
T = TypeVar("T")
Main = Callable[[], Coroutine[Any, Any, None]]

OUTAGES = (
    Unavailable,
    OSError,
    KafkaError,
    asyncpg.PostgresConnectionError,
    asyncpg.InvalidPasswordError,  # It has just been changed, and this copy is about to be replaced.
    asyncpg.OperatorInterventionError,
    asyncpg.InsufficientResourcesError,
    asyncpg.TransactionRollbackError,
    asyncpg.IdleInTransactionSessionTimeoutError,
    asyncpg.TransactionTimeoutError,
    asyncpg.InterfaceError,
    asyncpg.InternalClientError,
)
"""Errors that say nothing about the work in hand, which is therefore tried again."""


async def persist(attempt: Callable[[], Awaitable[T]], doing: str) -> T:
    """Tries until no outage is in the way."""
    delay, waited = 0.1, False
    while True:
        try:
            result = await attempt()
        except OUTAGES as error:
            logger.warning("Waiting to %s: %r", doing, error)
            await asyncio.sleep(delay)
            delay, waited = min(delay * 1.5, 1), True
        else:
            if waited:
                logger.info("No longer waiting to %s", doing)
            return result


async def set_within(event: asyncio.Event, seconds: float) -> bool:
    """Not `wait_for`, which on Python 3.11 swallows a cancellation that comes just as the event is set."""
    try:
        async with asyncio.timeout(seconds):
            return await event.wait()
    except TimeoutError:
        return False


async def stop(*tasks: asyncio.Task[Any]) -> None:
    """Cancels until they end, since a library may swallow a cancellation."""
    while waiting := [task for task in tasks if not task.done()]:
        for task in waiting:
            task.cancel()
        await asyncio.wait(waiting, timeout=5)


async def until_signalled(work: Coroutine[Any, Any, None]) -> None:
    """Runs `work` and cancels it on SIGINT or SIGTERM, so that it drains as its context managers close."""
    task = asyncio.create_task(work)
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, lambda: task.cancelling() or task.cancel())
    await asyncio.wait([task])
    if not task.cancelled():
        task.result()


def entry_point(service: str) -> Callable[[Main], Main]:
    """Gives a service's `serve` its log, traces, metrics and signal handling."""

    def decorate(serve: Main) -> Main:
        async def run() -> None:
            start_logging(service)
            start_tracing(service)
            async with monitored(service):
                await until_signalled(serve())

        return run

    return decorate
