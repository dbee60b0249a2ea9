"""Sends what transactions have committed, in the order they committed it."""

import asyncio

from emery.runtime.database import EVERY_TENANT, Database, Session
from emery.runtime.log import Log
from emery.runtime.process import persist, set_within
from emery.runtime.records import Message

ROWS_AT_ONCE = 200
ORPHAN_CHECK_SECONDS = 2


class Outbox:
    def __init__(self, database: Database, log: Log) -> None:
        self._database = database
        self._log = log
        self._waiting: list[asyncio.Future[None]] = []
        self._wanted = asyncio.Event()

    async def add(self, session: Session, messages: list[Message]) -> None:
        await session.executemany(
            "INSERT INTO outbox (topic, key, value, headers) VALUES ($1, $2, $3, $4)",
            [(message.topic, message.key, message.value, message.headers) for message in messages],
        )

    def sent(self) -> asyncio.Future[None]:
        """Done once Kafka has all that was committed before this call. Callers that overlap share one write."""
        self._waiting.append(asyncio.get_running_loop().create_future())
        self._wanted.set()
        return self._waiting[-1]

    async def relay(self) -> None:
        """Runs for ever. It also picks up what a copy that died left unsent."""
        while True:
            self._wanted.clear()
            waiting, self._waiting = self._waiting, []
            await persist(self.flush, "send the outbox")
            for future in waiting:
                if not future.done():
                    future.set_result(None)
            await set_within(self._wanted, ORPHAN_CHECK_SECONDS)

    async def flush(self) -> None:
        more = True
        while more:
            async with self._database.session(EVERY_TENANT) as session:
                more = await self.send_some(session)

    async def send_some(self, session: Session) -> bool:
        """True if there may be more. A crash before the commit sends rows twice, which readers ignore."""
        await self._database.lock(session, ["/outbox"])
        rows = await session.fetch(
            f"SELECT id, topic, key, value, headers FROM outbox ORDER BY id LIMIT {ROWS_AT_ONCE}"
        )
        if rows:
            await self._log.publish(Message(*row[1:]) for row in rows)
            await session.execute("DELETE FROM outbox WHERE id = ANY($1)", [row["id"] for row in rows])
        return len(rows) == ROWS_AT_ONCE
