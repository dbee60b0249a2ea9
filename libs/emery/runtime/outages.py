"""Remembers that Kafka isn't answering, so that only the first callers have to wait to find out."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress

from aiokafka.errors import KafkaError

from emery.rpc.errors import Unavailable
from emery.runtime.process import stop

GRACE_SECONDS = 0.5
"""How long a partition has to answer before it counts as down."""
PAUSE_SECONDS = 0.2


class Outages:
    """Kept by partition, since a cluster that has lost a broker still serves most of them."""

    def __init__(self, ask: Callable[[int], Awaitable[object]]) -> None:
        self._ask = ask
        self._watches: dict[int, tuple[asyncio.Task[None], float]] = {}

    def suspect(self, partitions: Iterable[int]) -> None:
        """Each is asked in the background until it answers."""
        for partition in set(partitions) - self._watches.keys():
            watch = asyncio.create_task(self._watch(partition))
            self._watches[partition] = watch, time.monotonic() + GRACE_SECONDS

    async def check(self, partitions: Iterable[int]) -> None:
        """Raises `Unavailable` if one of them is known to be down."""
        for partition in set(partitions) if self._watches else ():
            if partition in self._watches:
                watch, grace_ends = self._watches[partition]
                if not (await asyncio.wait([watch], timeout=max(grace_ends - time.monotonic(), 0)))[0]:
                    raise Unavailable("Kafka can't be reached. Try again.", retry_after=1)

    async def aclose(self) -> None:
        await stop(*(watch for watch, _ in self._watches.values()))

    async def _watch(self, partition: int) -> None:
        try:
            while True:
                with suppress(KafkaError, TimeoutError):
                    await self._ask(partition)
                    return
                await asyncio.sleep(PAUSE_SECONDS)
        finally:
            del self._watches[partition]
