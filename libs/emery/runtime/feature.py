"""How a service says what it does.

A feature is a set of handlers, registered by decorator:

- `project` applies an event to the tables. It runs live and in a replay, so it reads no clock and emits nothing.
- `react` decides what follows from another service's event. It runs once, and never in a replay.
- `handle` answers a query or a command within one transaction. A raised refusal undoes the transaction, and a
  returned one keeps what it emitted, such as an audit entry.
- `act` answers one that must wait on a sandbox or a model, and opens transactions as it needs them. If its
  last step changes state, it returns that step as a `Decision`, which is then run as `handle` would run it.
- `job` does slow work under a lease. Projections enqueue and finish jobs, so a replay restores the queue.
"""

from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from emery.events.envelope import Fact
from emery.rpc.errors import Refusal
from emery.rpc.operation import Operation, R

if TYPE_CHECKING:
    from emery.runtime.store import Context
    from emery.runtime.transaction import Batch, Tx

OnEvent = TypeVar("OnEvent", bound="Callable[[Tx, Any], Awaitable[None]]")
OnEvents = TypeVar("OnEvents", bound="Callable[[Batch, list[Any]], Awaitable[None]]")
InTransaction = TypeVar("InTransaction", bound="Callable[[Tx, Any], Awaitable[Any]]")
InContext = TypeVar("InContext", bound="Callable[[Context[Any], Any], Awaitable[Any]]")
Handler = Callable[[Any, Any], Awaitable[Any]]
Batched = dict[Handler, set[str]]
"""Each handler with its event types."""
Decision = Callable[["Tx"], Awaitable[R | Refusal]]
GiveUp = Callable[["Tx", str, str], Awaitable[None]]


@dataclass(frozen=True)
class Answerer:
    operation: type[Operation[Any]]
    handler: Handler
    in_transaction: bool


@dataclass(frozen=True)
class JobKind:
    run: Handler
    give_up: GiveUp | None
    slots: int | None


class Feature:
    def __init__(self) -> None:
        self.facts: dict[str, type[Fact]] = {}
        self.projections: dict[str, list[Handler]] = defaultdict(list)
        self.batch_projections: Batched = {}
        self.reactions: dict[str, list[Handler]] = defaultdict(list)
        self.batch_reactions: Batched = {}
        self.answerers: dict[str, Answerer] = {}
        self.jobs: dict[str, JobKind] = {}

    def project(self, *facts: type[Fact]) -> Callable[[OnEvent], OnEvent]:
        return self._subscribe(self.projections, facts)

    def project_batch(self, *facts: type[Fact]) -> Callable[[OnEvents], OnEvents]:
        """For frequent events: gets a poll's worth, in order, of all tenants.

        How events fall into batches differs in a replay, so the result must not depend on it. Such handlers
        are called in the order of the service's features.
        """
        return self._subscribe_batch(self.batch_projections, facts)

    def react(self, *facts: type[Fact]) -> Callable[[OnEvent], OnEvent]:
        """Runs after the event has been projected."""
        return self._subscribe(self.reactions, facts)

    def react_batch(self, *facts: type[Fact]) -> Callable[[OnEvents], OnEvents]:
        """For frequent events that seldom call for anything: `batch.because_of(event)` gives a transaction."""
        return self._subscribe_batch(self.batch_reactions, facts)

    def handle(self, operation: type[Operation[Any]]) -> Callable[[InTransaction], InTransaction]:
        def register(handler: InTransaction) -> InTransaction:
            self.answerers[operation.__name__] = Answerer(operation, handler, in_transaction=True)
            return handler

        return register

    def act(self, operation: type[Operation[Any]]) -> Callable[[InContext], InContext]:
        def register(handler: InContext) -> InContext:
            self.answerers[operation.__name__] = Answerer(operation, handler, in_transaction=False)
            return handler

        return register

    def job(
        self, kind: str, give_up: GiveUp | None = None, slots: int | None = None
    ) -> Callable[[InContext], InContext]:
        """The handler gets the job's key, and runs again, in its tenant's turn, until an event finishes the job.

        An outage is retried without end. After three other errors, `give_up(tx, key, reason)` records the failure.
        A kind with `slots` runs that many at once, apart from the slots that the service's other kinds share.
        """

        def register(handler: InContext) -> InContext:
            self.jobs[kind] = JobKind(handler, give_up, slots)
            return handler

        return register

    def _subscribe(
        self, handlers: dict[str, list[Handler]], facts: tuple[type[Fact], ...]
    ) -> Callable[[Any], Any]:
        def register(handler: Handler) -> Handler:
            for fact in facts:
                self.facts[fact.event_type] = fact
                handlers[fact.event_type].append(handler)
            return handler

        return register

    def _subscribe_batch(self, handlers: Batched, facts: tuple[type[Fact], ...]) -> Callable[[Any], Any]:
        def register(handler: Handler) -> Handler:
            self.facts |= {fact.event_type: fact for fact in facts}
            handlers[handler] = {fact.event_type for fact in facts}
            return handler

        return register


class Service(Feature):
    """Features put together under one name. Its tables come from the `migrations` folder of `package`."""

    def __init__(self, name: str, features: list[Feature], package: str | None = None) -> None:
        super().__init__()
        self.name = name
        self.package = package or f"emery.{name}"
        for feature in features:
            if unlike := [
                kind for kind, fact in feature.facts.items() if self.facts.get(kind, fact) is not fact
            ]:
                raise TypeError(f"Features of {name} read {', '.join(unlike)} with different models.")
            self.facts |= feature.facts
            self.answerers |= feature.answerers
            self.jobs |= feature.jobs
            self.batch_projections |= feature.batch_projections
            self.batch_reactions |= feature.batch_reactions
            for event_type in feature.facts:
                self.projections[event_type] += feature.projections[event_type]
                self.reactions[event_type] += feature.reactions[event_type]
