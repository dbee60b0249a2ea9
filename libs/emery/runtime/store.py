"""A service's way into its tables and the log."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace
from typing import Generic, TypeVar
from weakref import WeakValueDictionary

from emery.rpc.errors import Unavailable
from emery.runtime.cipher import Cipher
from emery.runtime.config import ServiceConfig
from emery.runtime.database import EVERY_TENANT, Database, Session
from emery.runtime.feature import Service
from emery.runtime.log import Log
from emery.runtime.outbox import Outbox
from emery.runtime.process import set_within
from emery.runtime.transaction import Batch, Origin, Tx

Tools = TypeVar("Tools")

OTHER_COPY_POLL_SECONDS = 0.01


class Store:
    def __init__(self, service: Service, config: ServiceConfig, database: Database, log: Log) -> None:
        self.service = service
        self.config = config
        self.database = database
        self.log = log
        self.outbox = Outbox(database, log)
        self.cipher = Cipher(config)
        self.jobs_waiting = asyncio.Event()
        self._positions: dict[int, int] = defaultdict(int)
        self._advanced = asyncio.Event()
        self._awaited = asyncio.Event()
        self._writers: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    @classmethod
    @asynccontextmanager
    async def open(cls, service: Service, config: ServiceConfig) -> AsyncIterator["Store"]:
        async with Database.open(config, service.name) as database, Log.open(config) as log:
            yield cls(service, config, database, log)

    def batch_in(self, session: Session) -> Batch:
        return Batch(session.link, self.service, self.cipher, self.log.partition_of)

    @asynccontextmanager
    async def batch(self, scope: str = EVERY_TENANT) -> AsyncIterator[Batch]:
        """Commits table changes and outgoing events together. The events are sent soon after."""
        async with self.database.session(scope) as session:
            batch = self.batch_in(session)
            yield batch
            if batch.outgoing:
                await self.outbox.add(session, batch.outgoing)
        if batch.outgoing:
            self.outbox.sent().cancel()
        if batch.enqueued:
            self.jobs_waiting.set()

    @asynccontextmanager
    async def transaction(self, origin: Origin) -> AsyncIterator[Tx]:
        """One at a time for each tenant, so what is read stays true until the commit."""
        # Queueing here first keeps one tenant's waiting writers from using up the connections.
        turn = self._writers.setdefault(origin.tenant_id, asyncio.Lock())
        async with turn, self.batch(origin.tenant_id) as batch:
            tx = Tx(batch, origin)
            await self.database.lock(tx, [origin.tenant_id])
            yield tx

    async def published(self) -> None:
        """Returns once Kafka has everything committed so far."""
        try:
            await asyncio.wait_for(self.outbox.sent(), self.config.kafka_timeout)
        except TimeoutError:
            raise Unavailable("Kafka didn't confirm the write. Try again.", retry_after=1) from None

    async def share_what_is_known(self, tenant_id: str) -> None:
        """Tables run ahead of the log. A caller who is shown them must find no other service behind."""
        if await self.outbox.holds(tenant_id):
            with suppress(Unavailable):
                await self.published()

    async def rest(self, seconds: float) -> None:
        """Ends early for a caller who is waiting for the service to catch up."""
        await set_within(self._awaited, seconds)

    def advance(self, positions: dict[int, int]) -> None:
        self._awaited.clear()
        self._positions |= positions
        self._advanced.set()
        self._advanced = asyncio.Event()

    def forget_positions(self) -> None:
        self._positions.clear()

    async def caught_up(self, tenant_id: str, offset: int) -> None:
        """Returns once this service, in any copy, has applied the tenant's partition up to `offset`."""
        partition = self.log.partition_of(tenant_id)
        deadline = asyncio.get_running_loop().time() + self.config.catch_up_timeout
        while self._positions[partition] < offset:
            if asyncio.get_running_loop().time() > deadline:
                raise Unavailable(
                    f"The {self.service.name} service is catching up. Try again.", retry_after=1
                )
            self._awaited.set()
            if await set_within(self._advanced, OTHER_COPY_POLL_SECONDS):
                continue
            async with self.database.session(tenant_id) as session:
                stored = await session.fetchval("SELECT next FROM positions WHERE partition = $1", partition)
            self._positions[partition] = max(stored, self._positions[partition])


@dataclass
class Context(Generic[Tools]):
    """What slow work gets in place of a transaction: it must hold none while it waits."""

    store: Store
    origin: Origin
    tools: Tools

    @property
    def tenant_id(self) -> str:
        return self.origin.tenant_id

    @asynccontextmanager
    async def read(self) -> AsyncIterator[Session]:
        async with self.store.database.session(self.tenant_id) as session:
            yield session

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Tx]:
        origin = self.origin
        if origin.seed:
            self.origin = replace(origin, seed=f"{origin.seed}+")
        async with self.store.transaction(origin) as tx:
            yield tx
