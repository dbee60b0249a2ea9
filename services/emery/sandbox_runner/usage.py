"""Sums what each tenant's runs cost, and publishes it about once a second. A run never waits for Kafka."""

import asyncio
import logging
import uuid
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime

from prometheus_client import Histogram

from emery.events.envelope import wrap
from emery.events.usage import SandboxUsed
from emery.rpc.errors import Unavailable
from emery.runtime.log import Log
from emery.runtime.records import Message, to_message

logger = logging.getLogger(__name__)
PUBLISH_SECONDS = 1

SECONDS = Histogram(
    "emery_sandbox_seconds", "How long each run held its sandbox.", buckets=(0.01, 0.05, 0.25, 1, 5, 15, 60)
)


class Usage:
    def __init__(self) -> None:
        self._totals: defaultdict[str, tuple[int, float]] = defaultdict(lambda: (0, 0.0))
        self._unconfirmed: list[Message] = []

    def add(self, tenant_id: str, seconds: float) -> None:
        SECONDS.observe(seconds)
        runs, total = self._totals[tenant_id]
        self._totals[tenant_id] = runs + 1, total + seconds

    @asynccontextmanager
    async def published(self, log: Log, environment: str) -> AsyncIterator[None]:
        async def keep_publishing() -> None:
            while True:
                await asyncio.sleep(PUBLISH_SECONDS)
                await self._publish(log, environment)

        publishing = asyncio.create_task(keep_publishing())
        try:
            yield
        finally:
            publishing.cancel()
            await asyncio.wait([publishing])
            await self._publish(log, environment)

    async def _publish(self, log: Log, environment: str) -> None:
        """Unconfirmed events are sent again with the same ids, while newer use goes on being summed."""
        try:
            while self._unconfirmed or self._totals:
                retrying = bool(self._unconfirmed)
                self._unconfirmed = self._unconfirmed or self._take_events(environment)
                await log.publish(self._unconfirmed)
                self._unconfirmed = []
                if not retrying:
                    return
        except Unavailable as error:
            logger.warning("Sandbox usage is not yet published: %s", error)

    def _take_events(self, environment: str) -> list[Message]:
        now = datetime.now(UTC)
        messages = []
        while self._totals:
            tenant_id, (runs, seconds) = self._totals.popitem()
            fact = SandboxUsed(runs=runs, seconds=seconds, environment=environment)
            event = wrap(fact, id=uuid.uuid4(), service="sandbox-runner", tenant_id=tenant_id, time=now)
            messages.append(to_message(event))
        return messages
