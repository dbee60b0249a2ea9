"""Builds a service's tables from the log alone. A replay reacts to nothing, so it calls no model and runs no code."""

import logging
from collections.abc import AsyncIterator
from contextlib import aclosing, suppress

from aiokafka import ConsumerRecord

from emery.runtime.config import Misconfigured
from emery.runtime.consumer import (
    CHUNK_BYTES,
    CHUNK_RECORDS,
    Misplaced,
    apply_records,
    check_positions,
    consume,
)
from emery.runtime.database import EVERY_TENANT, Session
from emery.runtime.migrate import migrate, pending_migrations
from emery.runtime.process import OUTAGES
from emery.runtime.records import EVENTS, decided_at
from emery.runtime.store import Store

logger = logging.getLogger(__name__)


async def prepare(store: Store) -> None:
    """Migrates the schema and, if it is new, fills it from the log. Only then do running copies wait."""
    async with store.database.session(EVERY_TENANT) as session:
        pending = await pending_migrations(session, store.service.package)
        positions = {} if pending else await _positions(session)
    if positions:
        await _require_same_log(store, positions)
    else:
        await _migrate_and_fill(store)


async def _migrate_and_fill(store: Store) -> None:
    async with store.database.session(EVERY_TENANT, alone=True) as session:
        await migrate(session, store.database.schema, store.service.package)
        if positions := await _positions(session):
            await _require_same_log(store, positions)
        else:
            await _replay(store, session, {})


async def _require_same_log(store: Store, positions: dict[int, int]) -> None:
    name, log = store.service.name, store.log
    if len(positions) != log.partitions:
        raise Misconfigured(
            f"The tables of {name} come from a log of {len(positions)} partitions, but {log.topic(EVENTS)} has "
            f"{log.partitions}. Check EMERY_KAFKA and EMERY_TOPIC_PREFIX, or run `emery rebuild {name}` to "
            "accept the log as it is."
        )
    await check_positions(store, positions)


async def rebuild(store: Store) -> None:
    """Drops the schema and replays the log in one transaction. Running copies wait, then carry on."""
    async with store.database.session(EVERY_TENANT, alone=True) as session:
        await migrate(session, store.database.schema, store.service.package)
        while await store.outbox.send_some(session):
            pass
        reacted = await _positions(session)
        replies = await session.fetch(
            "SELECT tenant_id, idempotency_key, request, encrypted_reply, expires_at FROM replies "
            "WHERE expires_at > now()"
        )
        await session.execute(f"DROP SCHEMA {store.database.schema} CASCADE")
        await migrate(session, store.database.schema, store.service.package)
        await session.executemany("INSERT INTO replies VALUES ($1, $2, $3, $4, $5)", map(tuple, replies))
        ends = await _replay(store, session, reacted)
    for partition, end in ends.items():
        await _catch_up(store, partition, end)
    await store.outbox.flush()


async def _replay(store: Store, session: Session, reacted: dict[int, int]) -> dict[int, int]:
    await session.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
    ends = await store.log.ends(range(store.log.partitions))
    for partition, end in ends.items():
        history = _History(store, partition, end, min(reacted.get(partition, 0), end))
        async for records in _chunks(history.records()):
            await _apply(store, session, records)
        await session.execute("INSERT INTO positions VALUES ($1, $2)", partition, history.position)
    return ends


class _History:
    """A partition's records in the order in which the service first applied them.

    A service applies its own events as it decides them, which is before they reach the log. Each says how far
    the service had read by then. What lies past the last of them led to no event, and is left to the consumer.
    """

    def __init__(self, store: Store, partition: int, end: int, reacted: int) -> None:
        self.position = 0
        self._service = store.service.name
        self._reacted = reacted
        self._ahead = store.log.read(partition, 0, end)
        self._behind = store.log.read(partition, 0, end)

    async def records(self) -> AsyncIterator[ConsumerRecord]:
        async with aclosing(self._ahead), aclosing(self._behind):
            async for own in self._ahead:
                if (position := decided_at(own, self._service)) is not None:
                    async for record in self._others_before(min(position, own.offset)):
                        yield record
                    yield own
            async for record in self._others_before(self._reacted):
                yield record

    async def _others_before(self, position: int) -> AsyncIterator[ConsumerRecord]:
        while self.position < position:
            record = await anext(self._behind)
            self.position = record.offset + 1
            if decided_at(record, self._service) is None:
                yield record


async def _apply(store: Store, session: Session, records: list[ConsumerRecord]) -> None:
    """Passes over a record that can't be applied: it went to the dead letters when it was first read."""
    await session.execute("SAVEPOINT records")
    try:
        await apply_records(store, store.batch_in(session), records, react=False)
    except OUTAGES:
        raise
    except Exception as error:
        await session.link.connection.execute("ROLLBACK TO records")
        session.link.scope = EVERY_TENANT
        if len(records) == 1:
            logger.warning(
                "Passed over partition %s, offset %s: %r", records[0].partition, records[0].offset, error
            )
        else:
            await _apply(store, session, records[: len(records) // 2])
            await _apply(store, session, records[len(records) // 2 :])
    await session.execute("RELEASE records")


async def _catch_up(store: Store, partition: int, end: int) -> None:
    """A running copy may be doing the same. The saved position lets only one of the two apply each record."""
    while True:
        async with store.database.session(EVERY_TENANT) as session:
            position = (await _positions(session))[partition]
        if position >= end:
            return
        with suppress(Misplaced):
            async with aclosing(store.log.read(partition, position, end)) as rest:
                async for records in _chunks(rest):
                    await consume(store, {partition: records})


async def _positions(session: Session) -> dict[int, int]:
    return {row["partition"]: row["next"] for row in await session.fetch("SELECT * FROM positions")}


async def _chunks(records: AsyncIterator[ConsumerRecord]) -> AsyncIterator[list[ConsumerRecord]]:
    chunk, size = [], 0
    async for record in records:
        chunk.append(record)
        size += record.serialized_value_size
        if len(chunk) == CHUNK_RECORDS or size > CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk
