from datetime import datetime
from typing import ClassVar, Literal

from emery.events.episodes import TaskReported
from emery.events.values import Id, Value
from emery.rpc.operation import Page, Paged, Query


class _ToReflection:
    service: ClassVar[str] = "reflection"


class OptimisationTarget(Value):
    segment: str
    reason: str
    execution_seconds: float
    retries: int


class EpisodeAnalysis(Value):
    error_kind: str | None
    error_signal: bool
    reflection_signal: bool
    tool_calls_tried: list[str]
    optimisation_targets: list[OptimisationTarget]
    pattern_id: str | None


class Episode(TaskReported):
    id: str
    created_at: datetime
    analysis: EpisodeAnalysis


class GetEpisode(_ToReflection, Query[Episode]):
    id: Id


class Pattern(Value):
    id: str
    agent_id: str
    task_description: str
    error_kind: str | None
    gap_score: float
    failures: int
    status: Literal["raised", "held", "handled"]
    reason: str | None = None
    candidate_id: str | None = None
    created_at: datetime
    last_seen_at: datetime


class ListPatterns(_ToReflection, Query[Page[Pattern]], Paged):
    agent_id: Id | None = None
