"""The pattern stream on a real broker."""

import asyncio
import logging
import secrets
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from uuid import uuid4

import pytest
from aiokafka import TopicPartition

from emery.events.envelope import wrap
from emery.events.episodes import TaskReported
from emery.reflection.episodes import FAILURES, failure_message
from emery.reflection.main import SERVICE
from emery.reflection.settings import settings
from emery.reflection.stream import watch_failures
from emery.reflection.stream_lag import STREAM
from emery.runtime.config import ServiceConfig
from emery.runtime.feature import Service
from emery.runtime.process import stop
from emery.runtime.serving import running
from tests.reports import task


@pytest.fixture
def three_in_view(monkeypatch):
    monkeypatch.setenv("EMERY_FAILURES_PER_AGENT", "3")
    settings.cache_clear()
    yield
    settings.cache_clear()


@asynccontextmanager
async def watching(store):
    stream = asyncio.create_task(watch_failures(store))
    try:
        async with asyncio.timeout(120):
            yield
    finally:
        await stop(stream)


def failure(description):
    fact = TaskReported(**task(description) | {"agent_id": "généraliste"})
    return failure_message(wrap(fact, id=uuid4(), service="test", tenant_id="a", time=datetime.now(UTC)), 2)


async def patterns(store, count):
    while True:
        async with store.database.session("a") as session:
            rows = await session.fetch("SELECT task_description FROM patterns ORDER BY created_at")
        if len(rows) >= count:
            return [description for (description,) in rows]
        await asyncio.sleep(0.05)


async def all_acknowledged(log):
    ends = await log.ends(range(log.partitions), FAILURES)
    async with log.consumer(group=STREAM) as onlooker:
        for partition, end in ends.items():
            while (await onlooker.committed(TopicPartition(log.topic(FAILURES), partition)) or 0) < end:
                await asyncio.sleep(0.1)


async def test_after_a_restart_the_same_failures_are_in_view(servers, three_in_view, caplog):
    caplog.set_level(logging.INFO, "emery.reflection")
    service = Service("reflection_alone", [SERVICE], SERVICE.package)
    config = ServiceConfig(
        port=0,
        service_token=secrets.token_hex(),
        secret_key=secrets.token_hex(),
        kafka=servers.kafka,
        kafka_timeout=30,
        postgres=servers.role(service.name),
        topic_prefix=service.name,
        partitions=2,
    )
    async with running(service, config) as operations:
        store = operations.store
        await store.log.ensure_topic(FAILURES, {})
        await store.log.publish(map(failure, ["forgotten", "remembered", "twice", "twice"]))
        async with watching(store):
            await patterns(store, 1)
            await all_acknowledged(store.log)
        await store.log.publish(map(failure, ["remembered", "forgotten", "last", "last"]))
        async with watching(store):
            assert sorted(await patterns(store, 3)) == ["last", "remembered", "twice"]
    assert "3 failures are in view" in caplog.text
