"""The faust app that watches failures. Its table holds the ones in view, and comes back from its changelog."""

import asyncio
import json
import logging
import tempfile
from collections import defaultdict
from functools import partial
from typing import Any, Literal
from uuid import UUID

import faust

from emery.events.patterns import PatternExtended, PatternRaised
from emery.reflection.episodes import FAILURES
from emery.reflection.gaps import Failure, Seen, in_view, judge
from emery.reflection.settings import settings
from emery.runtime.process import persist, stop
from emery.runtime.store import Store
from emery.runtime.telemetry import span
from emery.runtime.transaction import Origin

logger = logging.getLogger(__name__)

CHANGELOG = "failures-in-view"
STOP_SECONDS = 5
STALL_SECONDS = 25


class FailureWatcher:
    def __init__(self, store: Store, table: Any) -> None:
        self._store = store
        self._table = table
        self._by_agent: dict[tuple[str, str], dict[str, Seen]] = defaultdict(dict)

    async def index_table(self) -> None:
        # Faust resumes the flow itself, after its seek. Until then, what it fetches can be dropped unseen.
        self._table.app.consumer.stop_flow()
        logger.info("%d failures are in view", len(self._table))
        self._by_agent.clear()
        for key, value in self._table.items():
            tenant_id, agent_id, episode_id = json.loads(key)
            self._by_agent[tenant_id, agent_id][episode_id] = Seen.model_validate_json(value)

    async def watch(self, failures: Any) -> None:
        # Left to itself, faust also acknowledges the message that a shutdown interrupts.
        failures = failures.noack()
        async for event in failures.events():
            logger.debug("Judging partition %s, offset %s", event.message.partition, event.message.offset)
            try:
                await self._consider(Failure.model_validate_json(event.value))
            except Exception:
                logger.exception("Passed over the failure at offset %s", event.message.offset)
            await failures.ack(event)

    async def _consider(self, failure: Failure) -> None:
        """The event is recorded before the table changes, and its id comes from the failure: a repeat is harmless."""
        window = self._by_agent[failure.tenant_id, failure.agent_id]
        if failure.episode_id in window:
            return
        fact = judge(failure, window.values(), settings())
        if fact:
            with span("judge a failure", failure.traceparent):
                await persist(partial(self._record, failure, fact), "record a pattern")
        pattern_id = fact.pattern_id if fact else None
        for episode_id in fact.episode_ids[:-1] if isinstance(fact, PatternRaised) else []:
            self._keep(failure, window[episode_id], pattern_id)
        self._keep(failure, failure, pattern_id)
        self._forget_old(failure, pattern_id)

    async def _record(self, failure: Failure, fact: PatternRaised | PatternExtended) -> None:
        origin = Origin(
            failure.tenant_id, "task_reported", f"pattern/{failure.event_id}", UUID(failure.event_id)
        )
        async with self._store.transaction(origin) as tx:
            await tx.emit(fact)
            if isinstance(fact, PatternRaised):
                reason = (
                    f"{len(fact.episode_ids)} similar failures, with a gap score of {fact.gap_score:.2f}."
                )
                await tx.audit(fact.pattern_id, "pattern", "success", reason, fact.agent_id)

    def _keep(self, failure: Failure, seen: Seen, pattern_id: str | None) -> None:
        seen = Seen(**dict(seen) | {"pattern_id": pattern_id})
        self._by_agent[failure.tenant_id, failure.agent_id][seen.episode_id] = seen
        self._table[_key(failure, seen)] = seen.model_dump_json()

    def _forget_old(self, failure: Failure, pattern_id: str | None) -> None:
        window = self._by_agent[failure.tenant_id, failure.agent_id]
        oldest_first = list(window.values())
        # The score can't rise past threshold + 1 failures, so a pattern's older members add nothing.
        members = [seen for seen in oldest_first if pattern_id and seen.pattern_id == pattern_id]
        surplus = members[: -max(failure.threshold + 1, 20)] + oldest_first[: -settings().failures_per_agent]
        for seen in surplus + [
            seen for seen in oldest_first[:10] if not in_view(seen, failure.time, settings())
        ]:
            if window.pop(seen.episode_id, None):
                del self._table[_key(failure, seen)]


def _key(failure: Failure, seen: Seen) -> str:
    return json.dumps([failure.tenant_id, failure.agent_id, seen.episode_id])


async def watch_failures(store: Store) -> None:
    """Runs until cancelled."""
    log, config = store.log, store.config
    retention = {"retention.ms": str(int((settings().failure_window_days + 1) * 86_400_000))}
    await log.ensure_topic(FAILURES, retention)
    await log.ensure_topic(CHANGELOG, {"cleanup.policy": "compact,delete", **retention})
    with tempfile.TemporaryDirectory(dir=config.data) as folder:
        app = faust.App(
            log.topic("pattern-stream"),
            broker=[f"kafka://{address}" for address in config.kafka.split(",")],
            broker_credentials=_credentials(log.security),
            datadir=folder,
            store="memory://",
            web_enabled=False,
            topic_partitions=log.partitions,
            topic_allow_declare=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            stream_recovery_delay=0,
            stream_wait_empty=False,
            broker_session_timeout=config.session_timeout,
            broker_heartbeat_interval=config.session_timeout / 4,
            broker_commit_interval=1,
            consumer_auto_offset_reset="earliest",
        )
        changelog = app.topic(log.topic(CHANGELOG), key_serializer="json", value_serializer="json")
        table = app.Table(CHANGELOG, changelog_topic=changelog)
        watcher = FailureWatcher(store, table)
        table.on_recover(watcher.index_table)
        app.agent(app.topic(log.topic(FAILURES), value_serializer="raw"), name="failures")(watcher.watch)
        app.finalize()
        # In a task of its own, since faust swallows a cancellation that comes while it starts.
        running = asyncio.create_task(_run(app))
        try:
            await asyncio.shield(running)
        finally:
            stopping = asyncio.create_task(app.stop())
            await asyncio.wait([stopping], timeout=STOP_SECONDS)
            await stop(stopping, running)


def _credentials(security: dict[str, Any]) -> Any:
    if "sasl_mechanism" not in security:
        return security["ssl_context"]
    return faust.SASLCredentials(
        mechanism=security["sasl_mechanism"],
        username=security["sasl_plain_username"],
        password=security["sasl_plain_password"],
        ssl_context=security["ssl_context"],
    )


class _RecoveryEnd(asyncio.Event):
    """Faust clears this signal as soon as it has set it, so a quick recovery can end unnoticed and stall the stream."""

    def __init__(self, recovery: Any) -> None:
        super().__init__()
        self._recovery = recovery

    async def wait(self) -> Literal[True]:
        while self._recovery.in_recovery:
            await asyncio.sleep(0.02)
        return True


async def _run(app: Any) -> None:
    """Raises if the stream stops or stalls, so that the service is restarted."""
    recovery = app.tables.recovery
    recovery._signal_recovery_end = _RecoveryEnd(recovery)
    await app.start()
    stalled = 0
    while not app.should_stop and not app.crashed and stalled < STALL_SECONDS:
        await asyncio.sleep(1)
        stalled = stalled + 1 if app.rebalancing and not recovery.in_recovery else 0
    raise RuntimeError("The pattern stream has stopped.")
