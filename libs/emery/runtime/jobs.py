"""Runs durable jobs under leases, taking tenants in turn."""

import asyncio
import logging
import uuid
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import prometheus_client

from emery.runtime.database import EVERY_TENANT
from emery.runtime.patience import patiently
from emery.runtime.process import OUTAGES, persist, set_within, stop
from emery.runtime.store import Context, Store
from emery.runtime.telemetry import annotate, mark_failed, span
from emery.runtime.transaction import Origin, Tx

logger = logging.getLogger(__name__)

MAX_FAILURES = 3
MAX_OUTAGE_DELAY = 60
POLL_SECONDS = 1

FAILED = prometheus_client.Counter("emery_job_failures", "Attempts that met an internal error.", ["kind"])

_CLAIM = """
    WITH next AS (
        SELECT tenant_id, kind, key FROM jobs LEFT JOIN job_turns USING (tenant_id)
        WHERE due_at <= now() AND kind = ANY($1) AND tenant_id <> ALL($2)
          -- No lease can be renewed while PostgreSQL is down, so after a restart its holder gets a moment.
          AND (lease IS NULL OR pg_postmaster_start_time() < now() - interval '5 seconds')
        ORDER BY taken_at NULLS FIRST, due_at LIMIT 1 FOR UPDATE OF jobs SKIP LOCKED
    ), turn AS (
        INSERT INTO job_turns SELECT tenant_id, clock_timestamp() FROM next
        ON CONFLICT (tenant_id) DO UPDATE SET taken_at = excluded.taken_at
    )
    UPDATE jobs SET lease = gen_random_uuid(), paused = false, due_at = now() + make_interval(secs => $3)
    WHERE (tenant_id, kind, key) IN (TABLE next)
    RETURNING tenant_id, kind, key, lease, failures, outages, cause, traceparent
"""
_HELD = "tenant_id = tenant() AND kind = $1 AND key = $2 AND lease = $3"


@dataclass(frozen=True)
class Job:
    tenant_id: str
    kind: str
    key: str
    lease: uuid.UUID
    failures: int
    outages: int
    cause: uuid.UUID | None
    traceparent: str | None


class LeaseLost(Exception):
    """The job was finished or cancelled, or another worker has taken it over."""


@dataclass
class JobContext(Context[Any]):
    job: Job

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Tx]:
        """Only the lease's holder can record results. It waits out an outage, since they may have been paid for."""
        async with patiently(super().transaction) as tx:
            job = self.job
            if not await tx.fetch(f"SELECT FROM jobs WHERE {_HELD} FOR UPDATE", job.kind, job.key, job.lease):
                raise LeaseLost
            yield tx


@dataclass
class Lane:
    """Slots, and the kinds of job that share them."""

    kinds: list[str]
    slots: int
    running: Counter[str] = field(default_factory=Counter)


class Worker:
    def __init__(self, store: Store, tools: object) -> None:
        self._store = store
        self._tools = tools
        jobs = store.service.jobs
        for name in jobs:
            FAILED.labels(name)
        self._lanes = [Lane([name], kind.slots) for name, kind in jobs.items() if kind.slots]
        if shared := [name for name, kind in jobs.items() if not kind.slots]:
            self._lanes.append(Lane(shared, store.config.job_slots))

    async def run(self) -> None:
        await persist(self._resume, "resume paused jobs")
        async with asyncio.TaskGroup() as tasks:
            while self._lanes:
                self._store.jobs_waiting.clear()
                for lane in self._lanes:
                    has_room = lane.running.total() < lane.slots
                    if has_room and (job := await persist(partial(self._claim, lane), "claim a job")):
                        lane.running[job.tenant_id] += 1
                        tasks.create_task(self._hold(job, lane))
                        self._store.jobs_waiting.set()
                await set_within(self._store.jobs_waiting, POLL_SECONDS)

    async def _resume(self) -> None:
        async with self._store.database.session(EVERY_TENANT) as session:
            await session.execute("UPDATE jobs SET due_at = now() WHERE paused")

    async def _claim(self, lane: Lane) -> Job | None:
        # No tenant gets more than half the slots, so long jobs can't shut the others out.
        busy = [tenant for tenant, count in lane.running.items() if count >= lane.slots / 2]
        async with self._store.database.session(EVERY_TENANT) as session:
            rows = await session.fetch(_CLAIM, lane.kinds, busy, self._store.config.lease_seconds)
        return Job(*rows[0]) if rows else None

    async def _hold(self, job: Job, lane: Lane) -> None:
        """Renews the lease while the job runs, and stops the job when the lease is lost."""
        work = asyncio.create_task(self._attempt(job))
        try:
            while not (await asyncio.wait([work], timeout=POLL_SECONDS))[0]:
                with suppress(*OUTAGES):
                    if not await self._update(job, self._store.config.lease_seconds):
                        work.cancel()
        except asyncio.CancelledError:
            await stop(work)
            with suppress(*OUTAGES):
                await asyncio.wait_for(self._update(job, 0, "lease = NULL"), 2)
            raise
        finally:
            lane.running -= Counter([job.tenant_id])
            self._store.jobs_waiting.set()

    async def _attempt(self, job: Job) -> None:
        context = JobContext(self._store, Origin(job.tenant_id, job.kind, cause=job.cause), self._tools, job)
        # If even the outcome can't be recorded, the lease runs out and the job is taken again.
        with span(f"job {job.kind}", job.traceparent, job.tenant_id), suppress(LeaseLost, *OUTAGES):
            annotate({"emery.subject": job.key})
            try:
                await self._store.service.jobs[job.kind].run(context, job.key)
            except LeaseLost:
                raise
            except OUTAGES as outage:
                mark_failed(type(outage).__name__)
                await self._postpone(context, outage)
            except Exception as error:
                logger.exception("The %s job %s failed", job.kind, job.key)
                mark_failed(type(error).__name__)
                FAILED.labels(job.kind).inc()
                await self._fail(context, error)
            else:
                await self._update(job, 0, "lease = NULL, outages = 0")

    async def _postpone(self, context: JobContext, outage: Exception) -> None:
        job = context.job
        logger.warning("The %s job %s waits for an outage to end: %r", job.kind, job.key, outage)
        if not job.outages:
            async with context.transaction() as tx:
                await tx.audit(job.key, job.kind, "skipped", f"Waiting for an outage to end: {outage}")
        await self._update(
            job, min(2 ** min(job.outages, 10), MAX_OUTAGE_DELAY), "lease = NULL, outages = outages + 1"
        )

    async def _fail(self, context: JobContext, error: Exception) -> None:
        job = context.job
        give_up = self._store.service.jobs[job.kind].give_up
        if give_up and job.failures + 1 >= MAX_FAILURES:
            async with context.transaction() as tx:
                await give_up(tx, job.key, f"Emery met an internal error ({type(error).__name__}).")
        await self._update(job, 2 ** min(job.failures, 10), "lease = NULL, failures = failures + 1")

    async def _update(self, job: Job, due_in: float, changes: str = "lease = lease") -> bool:
        async with self._store.database.session(job.tenant_id) as session:
            return bool(
                await session.fetch(
                    f"UPDATE jobs SET due_at = now() + make_interval(secs => $4), {changes} WHERE {_HELD} RETURNING 1",
                    *(job.kind, job.key, job.lease, due_in),
                )
            )
