"""Sends what transactions have committed, in the order they committed it."""

import asyncio

from emery.runtime.database import EVERY_TENANT, Database, Session
from emery.runtime.log import Log
from emery.runtime.process import persist, set_within
from emery.runtime.records import Message

ORPHAN_CHECK_SECONDS = 2

# A thousand rows at most, and no more once there are 4 MB.
_OLDEST = """
    SELECT id, topic, key, value, headers, waiting FROM (
        SELECT *, sum(length(value)) OVER (ORDER BY id) - length(value) AS bytes_before, count(*) OVER () AS waiting
        FROM (SELECT * FROM outbox ORDER BY id LIMIT 1001) AS oldest
    ) AS sized WHERE bytes_before < 4e6 ORDER BY id LIMIT 1000
"""
# In the order of the index, which skips deleted rows much faster than a scan of the table does.
_NEWEST_OF = "SELECT id FROM outbox WHERE key = $1 ORDER BY id DESC LIMIT 1"
# A deletion lost in a crash only means sending the rows again.
_DELETE = "DELETE FROM outbox USING set_config('synchronous_commit', 'off', true) WHERE id = ANY($1)"


class Outbox:
    def __init__(self, database: Database, log: Log) -> None:
        self._database = database
        self._log = log
        self._waiting: list[asyncio.Future[None]] = []
        self._wanted = asyncio.Event()

    async def add(self, session: Session, messages: list[Message]) -> None:
        await session.execute(
            "INSERT INTO outbox (topic, key, value, headers) "
            "SELECT * FROM unnest($1::text[], $2::text[], $3::bytea[], $4::json[])",
            *zip(*((each.topic, each.key, each.value, each.headers) for each in messages), strict=True),
        )

    async def holds(self, key: str) -> bool:
        async with self._database.session(EVERY_TENANT) as session:
            return await session.fetchval(_NEWEST_OF, key) is not None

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
        """True if there are more. A crash before the commit sends rows twice, which readers ignore."""
        await self._database.lock(session, ["/outbox"])
        rows = await session.fetch(_OLDEST)
        if not rows:
            return False
        await self._log.publish(Message(*row[1:5]) for row in rows)
        await session.execute(_DELETE, [row[0] for row in rows])
        return bool(rows[0]["waiting"] > len(rows))
