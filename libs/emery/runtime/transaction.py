"""One PostgreSQL transaction: the events that it applies, and the events that it sends."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from typing import Any, TypeVar

from emery.events.audit import DecisionMade, Result
from emery.events.envelope import Event, Fact, derived_id, wrap
from emery.runtime.cipher import Cipher
from emery.runtime.database import EVERY_TENANT, Link, Session
from emery.runtime.feature import Batched, Service
from emery.runtime.records import DECIDED, Message, parse, to_message
from emery.runtime.telemetry import note, span, traceparent

T = TypeVar("T")
Placed = tuple[Event[Any], int]
"""An event, and its offset in the log."""

# Returns those that were there already, since there are seldom any.
_RECORD_IDS = """
    WITH new AS (INSERT INTO inbox SELECT unnest($1::uuid[]) ON CONFLICT DO NOTHING RETURNING event_id)
    SELECT unnest($1::uuid[]) EXCEPT TABLE new
"""
_ENQUEUE = """
    INSERT INTO jobs (tenant_id, kind, key, due_at, cause, traceparent)
    VALUES ($1, $2, $3, coalesce($4, now()), $5, $6) ON CONFLICT DO NOTHING
"""


@dataclass(frozen=True)
class Origin:
    """Why a transaction is running."""

    tenant_id: str
    trigger: str
    seed: str | None = None
    """Ids derive from it, so that the same decision made twice gives the same events."""
    cause: uuid.UUID | None = None
    actor: str | None = None
    traceparent: str | None = None


class Batch(Session):
    """The whole transaction, across tenants."""

    def __init__(
        self, link: Link, service: Service, cipher: Cipher, partition_of: Callable[[str], int]
    ) -> None:
        super().__init__(link, EVERY_TENANT)
        self.service = service
        self.cipher = cipher
        self.outgoing: list[Message] = []
        self.enqueued = False
        self.is_repeat = False
        """It has emitted an event that an earlier transaction with the same seed did."""
        self._partition_of = partition_of
        self._positions: dict[int, int] = {}
        self._reactions: dict[uuid.UUID, Tx] = {}

    def because_of(self, event: Event[Any]) -> "Tx":
        """The transaction of the event's tenant. What it emits has the event as its cause."""
        if event.id not in self._reactions:
            seed = f"{self.service.name}/{event.id}"
            origin = Origin(event.tenantid, event.type, seed, event.id, traceparent=event.traceparent)
            self._reactions[event.id] = Tx(self, origin)
        return self._reactions[event.id]

    async def apply(self, events: Sequence[Placed], *, react: bool) -> None:
        """Applies those that are new, in order."""
        for run in self._runs(await self._unseen([(placed[0].id, placed) for placed in events])):
            in_run = [event for event, _ in run]
            await self._project(in_run)
            if react:
                for tenant_id, offset in {event.tenantid: offset for event, offset in run}.items():
                    partition = self._partition_of(tenant_id)
                    self._positions[partition] = max(offset + 1, self._positions.get(partition, 0))
                await self._react(in_run)

    async def emit(self, decided: Iterable[tuple["Tx", Fact]], once: str | None = None) -> None:
        """`Tx.emit` for many tenants' facts at once. The caller holds their locks."""
        facts = [(event_id := tx.event_id(fact, once), (event_id, tx, fact)) for tx, fact in decided]
        unseen = await self._unseen(facts)
        if len(unseen) < len(facts) and not once:
            self.is_repeat = True
        service, parent, new = self.service.name, traceparent(), []
        for event_id, tx, fact in unseen:
            origin, position = tx.origin, await self._position_of(tx.tenant_id)
            event = wrap(
                fact,
                id=event_id,
                service=service,
                tenant_id=origin.tenant_id,
                time=tx.now,
                cause=origin.cause,
                actor=origin.actor,
                traceparent=parent or origin.traceparent,
            )
            message = to_message(event, **{DECIDED: f"{service}:{position}"})
            self.outgoing.append(message)
            if parent:
                note(event.type, {"emery.event_id": str(event_id)})
            if event.type in self.service.facts:
                # Parsed back, so that projections see exactly what a replay will.
                new.append((parse(message.value, type(fact)), position))
        for run in self._runs(new):
            await self._project([event for event, _ in run])

    async def enqueue(self, kind: str, jobs: Iterable[tuple["Tx", str]]) -> None:
        """`Tx.enqueue` for many tenants' jobs at once."""
        await self.executemany(_ENQUEUE, [tx.job_row(kind, key) for tx, key in jobs])
        self.enqueued = True

    async def _unseen(self, items: list[tuple[uuid.UUID, T]]) -> list[T]:
        """Records the events' ids, and returns the first item of each that is new."""
        firsts: dict[int, T] = {}
        for event_id, item in items:
            firsts.setdefault(event_id.int, item)
        if items:
            for (seen,) in await self.link.connection.fetch(_RECORD_IDS, [event_id for event_id, _ in items]):
                del firsts[seen.int]
        return list(firsts.values())

    def _runs(self, events: list[Placed]) -> Iterator[list[Placed]]:
        """Events with only batched handlers go together. Any other goes alone."""
        projections, reactions = self.service.projections, self.service.reactions
        run: list[Placed] = []
        for placed in events:
            if projections[placed[0].type] or reactions[placed[0].type]:
                yield from filter(None, (run, [placed]))
                run = []
            else:
                run.append(placed)
        if run:
            yield run

    async def _project(self, run: list[Event[Any]]) -> None:
        await self._call_batched(self.service.batch_projections, run)
        for projection in self.service.projections[run[0].type]:
            await projection(self.because_of(run[0]), run[0])

    async def _react(self, run: list[Event[Any]]) -> None:
        await self._call_batched(self.service.batch_reactions, run)
        event = run[0]
        for reaction in self.service.reactions[event.type]:
            with span(f"react to {event.type}", event.traceparent, event.tenantid):
                await reaction(self.because_of(event), event)

    async def _call_batched(self, handlers: Batched, events: list[Event[Any]]) -> None:
        for handler, types in handlers.items():
            if share := [event for event in events if event.type in types]:
                await handler(self, share)

    async def _position_of(self, tenant_id: str) -> int:
        """How far the tenant's partition has been applied."""
        partition = self._partition_of(tenant_id)
        if partition not in self._positions:
            self._positions[partition] = await self.link.connection.fetchval(
                "SELECT next FROM positions WHERE partition = $1", partition
            )
        return self._positions[partition]


class Tx(Session):
    """One tenant's part of a transaction. When it writes, it holds that tenant's lock in this service."""

    def __init__(self, batch: Batch, origin: Origin) -> None:
        super().__init__(batch.link, origin.tenant_id)
        self.origin = origin
        self.cipher = batch.cipher
        self.now = datetime.now(UTC)
        self.batch = batch
        self._seed = origin.seed or str(uuid.uuid4())
        self._count = count()

    def new_id(self, prefix: str) -> str:
        return f"{prefix}_{self._next_id().hex[:20]}"

    async def emit(self, *facts: Fact, once: str | None = None) -> None:
        """Applies the facts now and sends them after the commit. Those named `once` happen once for that name."""
        await self.batch.emit([(self, fact) for fact in facts], once)

    def event_id(self, fact: Fact, once: str | None) -> uuid.UUID:
        return derived_id(self.tenant_id, fact.event_type, once) if once else self._next_id()

    def decision(
        self, subject: str, phase: str, result: Result, reason: str, agent_id: str | None = None
    ) -> DecisionMade:
        trigger = self.origin.trigger
        return DecisionMade(
            subject=subject, agent_id=agent_id, trigger=trigger, phase=phase, result=result, reason=reason
        )

    async def audit(
        self,
        subject: str,
        phase: str,
        result: Result,
        reason: str,
        agent_id: str | None = None,
        *,
        once: bool = False,
    ) -> None:
        """With `once`, an entry that is there already isn't repeated."""
        decision = self.decision(subject, phase, result, reason, agent_id)
        await self.emit(decision, once=decision.model_dump_json() if once else None)

    async def enqueue(self, kind: str, key: str, due_at: datetime | None = None) -> None:
        """For projections. A job that is already queued stays as it is."""
        await self.execute(_ENQUEUE, *self.job_row(kind, key, due_at))
        self.batch.enqueued = True

    def job_row(self, kind: str, key: str, due_at: datetime | None = None) -> tuple[object, ...]:
        return self.tenant_id, kind, key, due_at, self.origin.cause, self.origin.traceparent

    async def finish(self, kind: str, key: str) -> None:
        """For projections. A worker that is still on the job is stopped."""
        await self.execute(
            "DELETE FROM jobs WHERE tenant_id = tenant() AND kind = $1 AND key = $2", kind, key
        )

    async def pause(self, kind: str, key: str, seconds: float) -> None:
        """Gives up the job's lease. It goes on after `seconds`, a restart, or a change of the tenant's settings."""
        await self.execute(
            "UPDATE jobs SET paused = true, lease = NULL, due_at = now() + make_interval(secs => $3) "
            "WHERE tenant_id = tenant() AND kind = $1 AND key = $2",
            *(kind, key, seconds),
        )

    def _next_id(self) -> uuid.UUID:
        return derived_id(self.tenant_id, self._seed, str(next(self._count)))
