"""One PostgreSQL transaction: the events that it applies, and the events that it sends."""

import itertools
import uuid
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from emery.events.audit import DecisionMade, Result
from emery.events.envelope import Event, Fact, derived_id, wrap
from emery.runtime.cipher import Cipher
from emery.runtime.database import EVERY_TENANT, Link, Session
from emery.runtime.feature import Handler, Service
from emery.runtime.records import DECIDED, Message, parse, to_message
from emery.runtime.telemetry import note, span, traceparent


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
        self._partition_of = partition_of
        self._positions: dict[int, int] = {}
        self._gathered: list[Event[Any]] = []
        self._reactions: dict[uuid.UUID, Tx] = {}

    def because_of(self, event: Event[Any]) -> "Tx":
        """The transaction of the event's tenant. What it emits has the event as its cause."""
        if event.id not in self._reactions:
            seed = f"{self.service.name}/{event.id}"
            origin = Origin(event.tenantid, event.type, seed, event.id, traceparent=event.traceparent)
            self._reactions[event.id] = Tx(self, origin)
        return self._reactions[event.id]

    async def unseen(self, event_ids: Sequence[uuid.UUID]) -> set[uuid.UUID]:
        """Records the ids, and returns those that are new."""
        rows = await self.link.connection.fetch(
            "INSERT INTO inbox SELECT unnest($1::uuid[]) ON CONFLICT DO NOTHING RETURNING event_id", event_ids
        )
        return {row[0] for row in rows}

    async def apply(self, events: Sequence[tuple[Event[Any], int]], *, react: bool) -> None:
        """Applies events, each with its offset, in order. Runs of batched events cost one call together."""
        unseen = await self.unseen([event.id for event, _ in events])
        for event, offset in events:
            if event.id not in unseen:
                continue
            unseen.remove(event.id)
            one_by_one = self.service.projections[event.type] or self.service.reactions[event.type]
            if one_by_one:
                await self._apply_gathered(react)
            self._positions[self._partition_of(event.tenantid)] = offset + 1
            self._gathered.append(event)
            if one_by_one:
                await self._apply_gathered(react)
        await self._apply_gathered(react)

    async def project(self, events: Sequence[Event[Any]]) -> None:
        await self._call_batched(self.service.batch_projections, events)
        for event in events:
            for projection in self.service.projections[event.type]:
                await projection(self.because_of(event), event)

    async def position_of(self, tenant_id: str) -> int:
        """How far the tenant's partition has been applied."""
        partition = self._partition_of(tenant_id)
        if partition not in self._positions:
            self._positions[partition] = await self.link.connection.fetchval(
                "SELECT next FROM positions WHERE partition = $1", partition
            )
        return self._positions[partition]

    async def _apply_gathered(self, react: bool) -> None:
        events, self._gathered = self._gathered, []
        await self.project(events)
        if not react:
            return
        await self._call_batched(self.service.batch_reactions, events)
        for event in events:
            for reaction in self.service.reactions[event.type]:
                with span(f"react to {event.type}", event.traceparent, event.tenantid):
                    await reaction(self.because_of(event), event)

    async def _call_batched(self, handlers: dict[str, list[Handler]], events: Sequence[Event[Any]]) -> None:
        shares: dict[Handler, list[Event[Any]]] = defaultdict(list)
        for event in events:
            for handler in handlers[event.type]:
                shares[handler].append(event)
        for handler, share in shares.items():
            await handler(self, share)


class Tx(Session):
    """One tenant's part of a transaction. When it writes, it holds that tenant's lock in this service."""

    def __init__(self, batch: Batch, origin: Origin) -> None:
        super().__init__(batch.link, origin.tenant_id)
        self.origin = origin
        self.cipher = batch.cipher
        self.now = datetime.now(UTC)
        self.batch = batch
        self._seed = origin.seed or str(uuid.uuid4())
        self._count = itertools.count()

    def new_id(self, prefix: str) -> str:
        return f"{prefix}_{self._next_id().hex[:20]}"

    async def emit(self, *facts: Fact, once: str | None = None) -> None:
        """Applies the facts now and sends them after the commit. Those named `once` happen once for that name."""
        for fact in facts:
            event_id = derived_id(self.tenant_id, fact.event_type, once) if once else self._next_id()
            if not await self.batch.unseen([event_id]):
                continue
            service = self.batch.service.name
            event = wrap(
                fact,
                id=event_id,
                service=service,
                tenant_id=self.tenant_id,
                time=self.now,
                cause=self.origin.cause,
                actor=self.origin.actor,
                traceparent=traceparent() or self.origin.traceparent,
            )
            message = to_message(
                event, **{DECIDED: f"{service}:{await self.batch.position_of(self.tenant_id)}"}
            )
            self.batch.outgoing.append(message)
            note(event.type, {"emery.event_id": str(event_id)})
            # Parsed back, so that projections see exactly what a replay will.
            await self.batch.project([parse(message.value, type(fact))])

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
        trigger = self.origin.trigger
        decision = DecisionMade(
            subject=subject, agent_id=agent_id, trigger=trigger, phase=phase, result=result, reason=reason
        )
        await self.emit(decision, once=decision.model_dump_json() if once else None)

    async def enqueue(self, kind: str, key: str, due_at: datetime | None = None) -> None:
        """For projections. A job that is already queued stays as it is."""
        await self.execute(
            "INSERT INTO jobs (kind, key, due_at, cause, traceparent) VALUES ($1, $2, coalesce($3, now()), $4, $5) "
            "ON CONFLICT DO NOTHING",
            *(kind, key, due_at, self.origin.cause, self.origin.traceparent),
        )
        self.batch.enqueued = True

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
