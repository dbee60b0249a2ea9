from datetime import datetime
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from emery.events.rollouts import Comparison, Ending, Share
from emery.events.values import Exact, Id, JsonObject, Text, Value
from emery.events.variants import EvaluationStatus, ProxySignals, SignalRule
from emery.rpc.operation import Command, Page, Paged, Query

RolloutStatus = Literal["running", "won", "promoting", Ending]


class _ToFitness:
    service: ClassVar[str] = "fitness"


class Variant(Value):
    id: str
    agent_id: str | None
    workflow_definition: JsonObject
    parent_variant_id: str | None
    skill_name: str | None
    fitness_score: float | None = None
    fitness_signals: JsonObject = {}
    """`proxy` holds the proxy signals, and `external` the latest value of each webhook signal."""
    evaluation_status: EvaluationStatus = "pending"
    created_at: datetime
    last_evaluated_at: datetime | None = None


class CreateVariant(_ToFitness, Command[Variant]):
    agent_id: Id | None = None
    workflow_definition: JsonObject
    parent_variant_id: Id | None = None


class GetVariant(_ToFitness, Query[Variant]):
    id: Id


class ListVariants(_ToFitness, Query[Page[Variant]], Paged):
    agent_id: Id | None = None
    skill: Id | None = None
    status: EvaluationStatus | None = None


class TopVariants(_ToFitness, Query[Page[Variant]]):
    agent_id: Id | None = None
    skill: Id | None = None
    limit: Annotated[int, Field(ge=1, le=1000)] = 5


class RecordProxySignals(_ToFitness, Command[Variant]):
    id: Id
    signals: ProxySignals


class PruneVariant(_ToFitness, Command[Variant]):
    id: Id
    reason: Text


class Signal(SignalRule):
    name: str
    built_in: bool


class ListSignals(_ToFitness, Query[Page[Signal]]):
    pass


class DefineSignal(_ToFitness, Command[Signal]):
    name: Id
    rule: SignalRule


class RemoveSignal(_ToFitness, Command[Signal]):
    name: Id


class Rollout(Value):
    id: str
    skill_id: str
    skill: str
    version: str
    variant_id: str
    baseline_version: str
    baseline_variant_id: str
    share: float
    window_seconds: float
    max_callers: int
    status: RolloutStatus = "running"
    reason: str
    calls: Comparison = Comparison()
    """Each caller's first call, counted at once. It is bad if it failed."""
    outcomes: Comparison = Comparison()
    """The callers whose window has closed."""
    created_at: datetime
    ended_at: datetime | None = None


class StartRollout(_ToFitness, Command[Rollout], Exact):
    skill: Id
    version: Id
    share: Share = 0.1
    window_seconds: Annotated[float, Field(strict=True, ge=1, le=90 * 86400)] = 3600
    """How long after a caller's first call its outcomes count."""
    max_callers: Annotated[int, Field(strict=True, ge=1, le=10**9)] = 10_000


class GetRollout(_ToFitness, Query[Rollout]):
    id: Id


class ListRollouts(_ToFitness, Query[Page[Rollout]], Paged):
    skill: Id | None = None
    status: RolloutStatus | None = None


class CancelRollout(_ToFitness, Command[Rollout]):
    id: Id


class PromoteRollout(_ToFitness, Command[Rollout]):
    id: Id
