"""Kafka, the record.

All events share one topic and are keyed by tenant, so every service sees a tenant's history in the same order.
"""

import asyncio
import zlib
from collections import defaultdict
from collections.abc import AsyncGenerator, AsyncIterator, Iterable
from contextlib import AsyncExitStack, aclosing, asynccontextmanager, suppress
from itertools import groupby
from operator import attrgetter
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import KafkaError, OutOfOrderSequenceNumber, TopicAlreadyExistsError, for_code

from emery.rpc.errors import Unavailable
from emery.runtime.appender import Appender, Place
from emery.runtime.config import ProcessConfig
from emery.runtime.kafka_access import check_access, kafka_security
from emery.runtime.outages import Outages
from emery.runtime.process import persist
from emery.runtime.records import DEAD_LETTERS, EVENTS, Message

MAX_REQUEST_BYTES = 8 * 1024 * 1024
FETCH_BYTES = 512 * 1024
"""Of each partition, so a backlog takes bounded memory and keeps no other partition waiting long."""
METADATA_MAX_AGE_MS = 10_000
"""A consumer that is finding its first offset goes on asking a former leader until its metadata expires."""
KEPT_FOR_EVER = {"retention.ms": "-1", "retention.bytes": "-1"}


class Log:
    def __init__(self, config: ProcessConfig) -> None:
        self.config = config
        self.security = kafka_security(config)
        self.partitions = 0
        self._appender: Appender | None = None
        self._connecting = asyncio.Lock()
        self._closing: set[asyncio.Task[None]] = set()
        self._offsets: AIOKafkaConsumer
        self._outages = Outages(lambda partition: self._ends([partition], EVENTS))

    @classmethod
    @asynccontextmanager
    async def open(cls, config: ProcessConfig) -> AsyncIterator["Log"]:
        """Waits for the broker, and makes the topics if they are missing."""
        log = cls(config)
        await persist(lambda: check_access(config.kafka, log.security), "connect to Kafka")
        log.partitions = await log.ensure_topic(EVENTS, KEPT_FOR_EVER)
        await log.ensure_topic(DEAD_LETTERS, KEPT_FOR_EVER)
        # A consumer of its own, since a request would queue behind another's long poll.
        async with log.consumer() as log._offsets, aclosing(log._outages):
            try:
                await persist(log._connect_producer, "connect to Kafka")
                yield log
            finally:
                if log._appender:
                    await _stop(log._appender.producer)

    def topic(self, name: str) -> str:
        return f"{self.config.topic_prefix}.{name}"

    def partition_of(self, key: str) -> int:
        return zlib.crc32(key.encode()) % self.partitions

    async def ensure_topic(self, name: str, settings: dict[str, str]) -> int:
        """Returns the number of partitions, which is the same for every topic."""
        settings = {"max.message.bytes": str(MAX_REQUEST_BYTES), **settings}
        return await persist(lambda: self._create(self.topic(name), settings), f"make the Kafka topic {name}")

    async def publish(self, messages: Iterable[Message], partition: int | None = None) -> None:
        """Returns once every replica has them. After `Unavailable`, they may or may not arrive.

        Without a `partition`, each goes to that of its key.
        """
        places = self._by_place(messages, partition)
        await self._outages.check(partition for _, partition in places)
        try:
            async with asyncio.timeout(self.config.kafka_timeout):
                appender = self._appender or await self._connect_producer()
                await asyncio.gather(*(appender.append(*each) for each in places.items()))
        except (KafkaError, TimeoutError) as error:
            self._outages.suspect(range(self.partitions))
            if isinstance(error, OutOfOrderSequenceNumber):
                self._discard_producer()
            raise Unavailable("Kafka didn't confirm the write. Try again.", retry_after=1) from error

    async def ends(self, partitions: Iterable[int], topic: str = EVENTS) -> dict[int, int]:
        """The offset that the next record of each partition will get."""
        partitions = list(partitions)
        await self._outages.check(partitions)
        try:
            return await self._ends(partitions, topic)
        except (KafkaError, TimeoutError) as error:
            self._outages.suspect(range(self.partitions))
            raise Unavailable("Kafka can't be reached. Try again.", retry_after=1) from error

    async def end_for(self, tenant_id: str) -> int:
        (end,) = (await self.ends([self.partition_of(tenant_id)])).values()
        return end

    async def read(
        self, partition: int, start: int, end: int, topic: str = EVENTS
    ) -> AsyncGenerator[ConsumerRecord]:
        async with aclosing(self.poll(partition, start, end, topic)) as polls:
            async for records in polls:
                for record in records:
                    yield record

    async def poll(
        self, partition: int, start: int, end: int | None, topic: str = EVENTS
    ) -> AsyncGenerator[list[ConsumerRecord]]:
        """The records from `start` up to `end`, or for ever. A second without any gives an empty list."""
        if end is not None and start >= end:
            return
        place = TopicPartition(self.topic(topic), partition)
        async with self.consumer() as consumer:
            consumer.assign([place])
            consumer.seek(place, start)
            while end is None or await consumer.position(place) < end:
                records = (await consumer.getmany(timeout_ms=1000)).get(place, [])
                yield [record for record in records if end is None or record.offset < end]

    @asynccontextmanager
    async def consumer(self, *topics: str, group: str | None = None) -> AsyncIterator[AIOKafkaConsumer]:
        """Commits nothing to Kafka: positions are kept with the projections."""

        async def connect() -> AIOKafkaConsumer:
            consumer = AIOKafkaConsumer(
                *map(self.topic, topics),
                group_id=group and self.topic(group),
                enable_auto_commit=False,
                auto_offset_reset="earliest",
                max_partition_fetch_bytes=FETCH_BYTES,
                fetch_max_wait_ms=2000 if group else 500,
                metadata_max_age_ms=METADATA_MAX_AGE_MS if group else 300_000,
                session_timeout_ms=int(self.config.session_timeout * 1000),
                heartbeat_interval_ms=int(self.config.session_timeout * 250),
                **self._connection(),
            )
            await _start(consumer)
            return consumer

        consumer = await persist(connect, "connect to Kafka")
        try:
            yield consumer
        finally:
            await _stop(consumer)

    async def _ends(self, partitions: list[int], topic: str) -> dict[int, int]:
        wanted = [TopicPartition(self.topic(topic), partition) for partition in partitions]
        async with asyncio.timeout(self.config.kafka_timeout):
            return {place.partition: end for place, end in (await self._offsets.end_offsets(wanted)).items()}

    def _connection(self) -> dict[str, Any]:
        return {"bootstrap_servers": self.config.kafka, **self.security}

    async def _create(self, name: str, settings: dict[str, str]) -> int:
        async with AsyncExitStack() as stack:
            admin = AIOKafkaAdminClient(**self._connection())
            stack.push_async_callback(admin.close)
            await admin.start()
            if name not in await admin.list_topics():
                replicas = self.config.replicas or min(3, len((await admin.describe_cluster())["brokers"]))
                if replicas >= 3:  # A confirmed write then outlives any one broker.
                    settings = {"min.insync.replicas": "2", **settings}
                topic = NewTopic(
                    name, self.partitions or self.config.partitions, replicas, topic_configs=settings
                )
                ((_, code, *_),) = (await admin.create_topics([topic])).topic_errors
                if code not in (0, TopicAlreadyExistsError.errno):
                    raise for_code(code)
            (description,) = await admin.describe_topics([name])
        if not description["partitions"]:
            raise Unavailable(f"{name} is still being made.")
        return len(description["partitions"])

    async def _connect_producer(self) -> Appender:
        async with self._connecting:
            if self._appender is None:
                producer = AIOKafkaProducer(
                    acks="all",
                    enable_idempotence=True,
                    max_request_size=MAX_REQUEST_BYTES,
                    max_batch_size=512 * 1024,
                    **self._connection(),
                )
                await _start(producer)
                self._appender = Appender(producer)
            return self._appender

    def _discard_producer(self) -> None:
        if self._appender:
            closing = asyncio.create_task(_stop(self._appender.producer))
            self._closing.add(closing)
            closing.add_done_callback(self._closing.discard)
            self._appender = None

    def _by_place(self, messages: Iterable[Message], partition: int | None) -> dict[Place, list[Message]]:
        places: dict[Place, list[Message]] = defaultdict(list)
        for (topic, key), run in groupby(messages, attrgetter("topic", "key")):
            places[self.topic(topic), self.partition_of(key) if partition is None else partition] += run
        return places


async def _start(client: AIOKafkaConsumer | AIOKafkaProducer) -> None:
    try:
        await client.start()
    except BaseException:
        await _stop(client)
        raise


async def _stop(client: AIOKafkaConsumer | AIOKafkaProducer) -> None:
    """Gives up after a moment: with the broker down, stopping would wait for it."""
    with suppress(KafkaError, TimeoutError):
        await asyncio.wait_for(client.stop(), 2)
