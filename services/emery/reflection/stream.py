"""The faust app that watches failures. Its table holds the ones in view, and comes back from its changelog."""

import asyncio
import tempfile
from typing import Any

import faust
import faust.transport.drivers.aiokafka  # An aiokafka that doesn't fit must fail before the service is ready.

from emery.reflection.episodes import FAILURES
from emery.reflection.settings import settings
from emery.reflection.watcher import CHANGELOG, FailureWatcher
from emery.reflection.workarounds import mend
from emery.runtime.log import METADATA_MAX_AGE_MS
from emery.runtime.process import stop
from emery.runtime.store import Store

STOP_SECONDS = 5
STALL_SECONDS = 25


async def watch_failures(store: Store) -> None:
    """Runs until cancelled. It raises if the stream ends, so that the service is restarted."""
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
            consumer_metadata_max_age_ms=METADATA_MAX_AGE_MS,
            consumer_auto_offset_reset="earliest",
        )
        # With acks, faust takes its own paused changelog for a stalled stream, and logs errors for ever.
        changelog = app.topic(
            log.topic(CHANGELOG), key_serializer="json", value_serializer="json", acks=False
        )
        table: Any = app.Table(CHANGELOG, changelog_topic=changelog)
        watcher = FailureWatcher(store, table)
        table.on_recover(watcher.index_table)
        app.agent(app.topic(log.topic(FAILURES), value_serializer="raw"), name="failures")(watcher.watch)
        app.finalize()
        # In a task of its own, since faust swallows a cancellation that comes while it starts.
        running = asyncio.create_task(_run(app))
        try:
            await asyncio.wait([running])
            # A crash while faust starts cancels its task, and that must not pass for a clean shutdown.
            raise RuntimeError("The pattern stream has stopped.") from (
                None if running.cancelled() else running.exception()
            )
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


async def _run(app: Any) -> None:
    """Ends if the stream stops or stalls."""
    mend(app)
    await app.start()
    stalled = 0
    while not app.should_stop and not app.crashed and stalled < STALL_SECONDS:
        await asyncio.sleep(1)
        stalled = stalled + 1 if app.rebalancing and not app.tables.recovery.in_recovery else 0
