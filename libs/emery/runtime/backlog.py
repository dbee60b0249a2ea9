"""The work that waits for a service, measured when it is scraped. All its copies report the same figures."""

import asyncio
from collections.abc import Awaitable
from typing import TypeVar

from prometheus_client import Gauge

from emery.runtime.database import EVERY_TENANT
from emery.runtime.process import OUTAGES
from emery.runtime.store import Store

T = TypeVar("T")
PATIENCE_SECONDS = 2

UP = Gauge("emery_dependency_up", "1 if it answered this scrape in time.", ["dependency"])
LAG = Gauge("emery_consumer_lag", "Records that the service has yet to apply.", ["topic", "partition"])
OUTBOX = Gauge("emery_outbox_depth", "Committed records that have yet to reach Kafka.")
JOBS = Gauge("emery_jobs", "Durable jobs.", ["kind", "state"])
JOB_WAIT = Gauge("emery_job_wait_seconds", "How long the oldest due job has waited for a slot.", ["kind"])

_STATES = ("due", "running", "retrying", "paused", "scheduled")
_JOBS = """
    SELECT kind, count(*), extract(epoch FROM now() - min(due_at))::float AS waited, CASE
        WHEN due_at <= now() THEN 'due'
        WHEN lease IS NOT NULL THEN 'running'
        WHEN paused THEN 'paused'
        WHEN failures + outages > 0 THEN 'retrying'
        ELSE 'scheduled' END AS state
    FROM jobs GROUP BY kind, state
"""


async def measure_backlog(store: Store) -> None:
    """In an outage, the gauges that can't be measured keep their last values."""
    positions, ends = await asyncio.gather(
        _from("postgres", _measure_tables(store)), _from("kafka", store.log.ends(range(store.log.partitions)))
    )
    if positions and ends:
        for partition, end in ends.items():
            LAG.labels("events", partition).set(max(0, end - positions[partition]))


async def _measure_tables(store: Store) -> dict[int, int]:
    """Returns the saved positions."""
    async with store.database.session(EVERY_TENANT) as session:
        OUTBOX.set(await session.fetchval("SELECT count(*) FROM outbox"))
        jobs = {(row["kind"], row["state"]): row for row in await session.fetch(_JOBS)}
        positions = await session.fetch("SELECT partition, next FROM positions")
    for kind in store.service.jobs:
        for state in _STATES:
            JOBS.labels(kind, state).set(row["count"] if (row := jobs.get((kind, state))) else 0)
        JOB_WAIT.labels(kind).set(row["waited"] if (row := jobs.get((kind, "due"))) else 0)
    return {row["partition"]: row["next"] for row in positions}


async def _from(dependency: str, asking: Awaitable[T]) -> T | None:
    try:
        async with asyncio.timeout(PATIENCE_SECONDS):
            answer = await asking
    except OUTAGES:
        answer = None
    UP.labels(dependency).set(answer is not None)
    return answer
