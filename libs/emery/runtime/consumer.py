"""Follows the log. Each poll is one transaction: positions, projections and outgoing events."""

import asyncio
import logging
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby
from operator import attrgetter

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from prometheus_client import Counter

from emery.runtime.dead_letters import dead_letter
from emery.runtime.process import persist
from emery.runtime.records import EVENTS, to_event
from emery.runtime.store import Store
from emery.runtime.transaction import Batch

logger = logging.getLogger(__name__)

Poll = dict[int, list[ConsumerRecord]]
"""Records by partition."""

CHUNK_RECORDS, CHUNK_BYTES = 1000, 8_000_000
GATHER_SECONDS = 0.05
"""The rest between polls, unless a caller is waiting. It turns a steady trickle into batches."""

CONSUMED = Counter("emery_records_consumed", "Records of the log that this copy has read past.")
DEAD = Counter("emery_dead_letters", "Records that this copy sent to the dead letters.")


class LogBehind(Exception):
    def __init__(self, service: str, partition: int, position: int, end: int) -> None:
        super().__init__(
            f"{service} has read partition {partition} up to {position}, but the log ends at {end}: Kafka has "
            f"lost events. Restore Kafka's data, or run `emery rebuild {service}` to accept the log as it is. "
            "If `emery up` won't start, delete postgres/ in its data folder instead."
        )


class Misplaced(Exception):
    """The records don't start at the saved positions: another copy or a rebuild has moved those."""

    def __init__(self, saved: dict[int, int]) -> None:
        self.saved = saved


async def follow(store: Store, consumer: AIOKafkaConsumer) -> None:
    loop = asyncio.get_running_loop()
    while True:
        consumer.resume(*consumer.paused())
        polled = await consumer.getmany(timeout_ms=60_000)
        # Fetching ahead would give stale polls, and would leave a busy partition waiting on the idle ones.
        consumer.pause(*consumer.assignment())
        rested = loop.time() + GATHER_SECONDS
        for chunk in in_chunks(record for records in polled.values() for record in records):
            poll = {
                partition: list(records) for partition, records in groupby(chunk, attrgetter("partition"))
            }
            try:
                await consume(store, poll)
            except Misplaced as misplaced:
                await persist(partial(check_positions, store, misplaced.saved), "check the log's end")
                _seek(consumer, store.log.topic(EVENTS), misplaced.saved)
                rested = 0
        if sum(map(len, polled.values())) < CHUNK_RECORDS / 4:
            await store.rest(rested - loop.time())


async def rewind_after_crashes(store: Store, consumer: AIOKafkaConsumer) -> None:
    """PostgreSQL may come back without its last commits. In a quiet partition, no poll would show that."""
    while await store.database.disconnected.wait():
        store.database.disconnected.clear()
        store.forget_positions()
        saved = await persist(partial(_saved, store, range(store.log.partitions)), "read positions")
        _seek(consumer, store.log.topic(EVENTS), saved)


def in_chunks(records: Iterable[ConsumerRecord]) -> Iterator[list[ConsumerRecord]]:
    """A transaction's worth at a time."""
    chunk, size = [], 0
    for record in records:
        chunk.append(record)
        size += record.serialized_value_size
        if len(chunk) == CHUNK_RECORDS or size > CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


async def consume(store: Store, poll: Poll) -> None:
    """If the poll fails as a whole, its records are taken singly, and the bad ones go to the dead letters."""
    try:
        await persist(partial(_commit, store, poll), "apply events")
    except Misplaced:
        raise
    except Exception as error:
        records = [record for records in poll.values() for record in records]
        if len(records) == 1:
            logger.exception("Dead letter: partition %s, offset %s", records[0].partition, records[0].offset)
            await persist(partial(_commit, store, poll, error), "record a dead letter")
            DEAD.inc()
            return
        try:
            for record in records:
                await consume(store, {record.partition: [record]})
        except Misplaced:
            raise Misplaced(await persist(partial(_saved, store, poll), "read positions")) from None


async def apply_records(store: Store, batch: Batch, records: list[ConsumerRecord], *, react: bool) -> None:
    events = [
        (event, record.offset) for record in records if (event := to_event(record, store.service.facts))
    ]
    if events:
        if react:
            await store.database.lock(batch, {event.tenantid for event, _ in events})
        await batch.apply(events, react=react)


async def check_positions(store: Store, positions: dict[int, int]) -> None:
    for partition, end in (await store.log.ends(positions)).items():
        if positions[partition] > end:
            raise LogBehind(store.service.name, partition, positions[partition], end)


async def _commit(store: Store, poll: Poll, error: Exception | None = None) -> None:
    records = [record for records in poll.values() for record in records]
    reached = {partition: records[-1].offset + 1 for partition, records in poll.items()}
    async with store.batch() as batch:
        saved = await _lock_positions(batch, poll)
        if any(poll[partition][0].offset != position for partition, position in saved.items()):
            raise Misplaced(saved)
        if error:
            batch.outgoing.append(dead_letter(store.service.name, records[0], error))
        else:
            await apply_records(store, batch, records, react=True)
        # With nothing to send, a commit lost in a crash only means reading the same records again.
        await batch.execute(
            "UPDATE positions SET next = reached.next "
            "FROM unnest($1::int[], $2::bigint[]) AS reached (partition, next), "
            "set_config('synchronous_commit', $3, true) WHERE positions.partition = reached.partition",
            *(list(reached), list(reached.values()), "on" if batch.outgoing else "off"),
        )
    store.advance(reached)
    CONSUMED.inc(len(records))


async def _lock_positions(batch: Batch, partitions: Iterable[int]) -> dict[int, int]:
    rows = await batch.fetch(
        "SELECT partition, next FROM positions WHERE partition = ANY($1) ORDER BY partition FOR UPDATE",
        list(partitions),
    )
    return {row["partition"]: row["next"] for row in rows}


async def _saved(store: Store, partitions: Iterable[int]) -> dict[int, int]:
    async with store.batch() as batch:
        return await _lock_positions(batch, partitions)


def _seek(consumer: AIOKafkaConsumer, topic: str, positions: dict[int, int]) -> None:
    for partition, position in positions.items():
        if (place := TopicPartition(topic, partition)) in consumer.assignment():
            consumer.seek(place, position)
