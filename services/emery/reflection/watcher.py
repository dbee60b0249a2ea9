"""The stream's agent. It judges failures as they come, and records a run of them in one transaction."""

import asyncio
import json
import logging
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any
from uuid import UUID

from pydantic_core import to_json

from emery.events.envelope import Fact
from emery.events.patterns import PatternExtended, PatternRaised
from emery.reflection.episodes import stream_key
from emery.reflection.gaps import Failure, Seen
from emery.reflection.settings import settings
from emery.reflection.window import Window
from emery.runtime.process import persist
from emery.runtime.records import Message
from emery.runtime.store import Store
from emery.runtime.telemetry import span, traceparent
from emery.runtime.transaction import Batch, Origin, Tx

logger = logging.getLogger(__name__)

CHANGELOG = "failures-in-view"
FAILURES_AT_ONCE = 500

Verdict = tuple[Failure, PatternRaised | PatternExtended]


class FailureWatcher:
    """Events are recorded first, then the table changes, and only then are failures acknowledged.

    An event's id comes from its failure, so judging one again after a crash is harmless.
    """

    def __init__(self, store: Store, table: Any) -> None:
        self._store = store
        self._table = table
        self._windows: dict[tuple[str, str], Window] = defaultdict(Window)
        self._verdicts: list[Verdict] = []
        self._changes: dict[tuple[str, str, str], Seen | None] = {}
        self._unacknowledged: list[Any] = []
        self._turn = asyncio.Lock()

    async def index_table(self) -> None:
        # Faust resumes the flow itself, after its seek. Until then, what it fetches can be dropped unseen.
        self._table.app.consumer.stop_flow()
        async with self._turn:
            await self._settle()
            logger.info("%d failures are in view", len(self._table))
            self._windows.clear()
            for key, value in self._table.items():
                tenant_id, agent_id, _ = json.loads(key)
                self._windows[tenant_id, agent_id].keep(Seen.model_validate_json(value))

    async def watch(self, failures: Any) -> None:
        # Left to itself, faust also acknowledges the message that a shutdown interrupts.
        failures = failures.noack()
        async for event in failures.events():
            async with self._turn:
                try:
                    self._judge(Failure.model_validate_json(event.value))
                except Exception:
                    logger.exception("Passed over the failure at offset %s", event.message.offset)
                self._unacknowledged.append(event)
                if failures.channel.empty() or len(self._unacknowledged) >= FAILURES_AT_ONCE:
                    await self._settle()

    def _judge(self, failure: Failure) -> None:
        agent = failure.tenant_id, failure.agent_id
        fact, changes = self._windows[agent].admit(failure, settings())
        if fact:
            self._verdicts.append((failure, fact))
        for episode_id, seen in changes.items():
            self._changes[*agent, episode_id] = seen

    async def _settle(self) -> None:
        if self._verdicts:
            await self._record(self._verdicts)
        await self._change_table()
        for event in self._unacknowledged:
            event.ack()
        self._verdicts, self._changes, self._unacknowledged = [], {}, []

    async def _change_table(self) -> None:
        """Writes the changelog in batches. Faust would send each change alone, at a quarter of the stream's cost."""
        log, rows = self._store.log, self._table.data
        changelog: dict[int, list[Message]] = defaultdict(list)
        for ids, seen in self._changes.items():
            key, value = json.dumps(ids), b""
            if seen:
                rows[key] = seen.model_dump_json()
                value = to_json(rows[key])
            else:
                rows.pop(key, None)
            partition = log.partition_of(stream_key(*ids[:2]))
            changelog[partition].append(Message(CHANGELOG, json.dumps(key), value, {}))
        writes = (partial(log.publish, changes, partition) for partition, changes in changelog.items())
        await asyncio.gather(*(persist(write, "save the failures in view") for write in writes))

    async def _record(self, verdicts: list[Verdict]) -> None:
        """If they fail as a whole they are taken singly, so that a bad one loses no other."""
        try:
            await persist(partial(self._commit, verdicts), "record patterns")
        except Exception:
            if len(verdicts) == 1:
                logger.exception("Passed over the failure %s", verdicts[0][0].event_id)
                return
            for verdict in verdicts:
                await self._record([verdict])

    async def _commit(self, verdicts: list[Verdict]) -> None:
        async with self._store.batch() as batch:
            await self._store.database.lock(batch, {failure.tenant_id for failure, _ in verdicts})
            await batch.emit(decided for verdict in verdicts for decided in _facts(batch, *verdict))


def _facts(
    batch: Batch, failure: Failure, fact: PatternRaised | PatternExtended
) -> Iterator[tuple[Tx, Fact]]:
    parent = failure.traceparent
    if isinstance(fact, PatternRaised):
        with span("raise a pattern", parent, failure.tenant_id):
            parent = traceparent() or parent
    seed, cause = f"pattern/{failure.event_id}", UUID(failure.event_id)
    tx = Tx(batch, Origin(failure.tenant_id, "task_reported", seed, cause, traceparent=parent))
    yield tx, fact
    if isinstance(fact, PatternRaised):
        reason = f"{len(fact.episode_ids)} similar failures, with a gap score of {fact.gap_score:.2f}."
        yield tx, tx.decision(fact.pattern_id, "pattern", "success", reason, fact.agent_id)
