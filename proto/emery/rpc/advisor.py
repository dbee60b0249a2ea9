from datetime import UTC, date, datetime
from typing import Annotated, ClassVar, Literal

from pydantic import AwareDatetime, Field

from emery.events.audit import Result
from emery.events.values import Id, Value
from emery.rpc.operation import Page, Paged, Query

Moment = Annotated[
    AwareDatetime, Field(ge=datetime(1970, 1, 1, tzinfo=UTC), lt=datetime(9999, 1, 1, tzinfo=UTC))
]


class _ToAdvisor:
    service: ClassVar[str] = "advisor"


class DataSummary(Value):
    num_mutations: int
    passed_mutations: int
    failed_mutations: int
    top_fitness_score: float
    avg_fitness_score: float


class Risk(Value):
    kind: Literal["many_failures", "plateau", "budget"]
    message: str


class Guidance(Value):
    status: Literal["success"] = "success"
    message: str
    data_summary: DataSummary
    readiness_score: int
    risks: list[Risk]
    next_step: str
    worded_by: str | None = None
    """The model that worded `message`, if one did."""


class GetGuidance(_ToAdvisor, Query[Guidance]):
    agent_id: Id | None = None


class Decision(Value):
    id: str
    time: datetime
    subject: str
    agent_id: str | None
    actor: str | None
    """The id of the key that asked, if a caller did."""
    trigger: str
    phase: str
    result: Result
    reason: str


class AuditFilter(Value):
    subject: Id | None = None
    agent_id: Id | None = None
    phase: Id | None = None
    result: Result | None = None
    since: Moment | None = None
    until: Moment | None = None


class ListDecisions(_ToAdvisor, Query[Page[Decision]], Paged, AuditFilter):
    pass


class DayUsage(Value):
    day: date
    tokens: int
    sandbox_seconds: float


class ModelUsage(Value):
    model: str
    calls: int
    input_tokens: int
    output_tokens: int
    cache_read_tokens: int
    cache_write_tokens: int


class Usage(Value):
    tokens: int
    sandbox_seconds: float
    days: list[DayUsage]
    """UTC days on which anything was used, newest first."""
    models: list[ModelUsage]


class GetUsage(_ToAdvisor, Query[Usage]):
    since: date = date.min
    until: date = date.max


class Node(Value):
    id: str
    kind: str
    """episode, pattern, candidate, skill, version, mutation, variant or program"""
    label: str
    status: str | None = None
    fitness_score: float | None = None
    created_at: datetime


class Relative(Node):
    depth: int
    """The fewest edges between it and the node that was asked for."""


class Edge(Value):
    parent: str
    child: str


class Lineage(Value):
    node: Node
    ancestors: list[Relative]
    descendants: list[Relative]
    edges: list[Edge]
    truncated: bool
    """There were more than `limit` ancestors or descendants, and these are the nearest."""


class GetLineage(_ToAdvisor, Query[Lineage]):
    id: Annotated[str, Field(pattern=r"^[^\x00]{1,400}$")]
    """An id, a skill's name, or `name@version`."""
    limit: Annotated[int, Field(ge=1, le=10_000)] = 5000
