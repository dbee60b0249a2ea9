from datetime import datetime
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from emery.events.candidates import Analysis
from emery.events.evidence import Accepted, Evidence
from emery.events.skills import Origin, Repository
from emery.events.values import Case, Code, Id, Json, JsonObject, Text, Value
from emery.rpc.operation import Command, Page, Paged, Query
from emery.rpc.repositories import Commit, FilePath

MAX_CASES = 1000
FIRST_VERSION = "1.0.0"

CandidateStatus = Literal["pending", "validated", "failed", "promoted", "rejected"]
SkillName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.-]{0,99}$")]
Sentence = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2000)]
Cases = Annotated[list[Case], Field(max_length=MAX_CASES)]


class _ToMemento:
    service: ClassVar[str] = "memento"


class Try(Value):
    proposer: str
    code: str | None
    reason: str
    tokens: int | None
    evidence: Evidence | None = None

    @property
    def is_proven(self) -> bool:
        return self.evidence is not None and self.evidence.verdict == "proven"


class Candidate(Value):
    id: str
    agent_id: str
    source_episode_id: str
    pattern_id: str | None
    gap_score: float | None
    skill_name: str
    skill_description: str
    entry_point: str
    failure_pattern: Analysis
    shown_cases: list[Case]
    withheld_cases: list[Case]
    inputs: list[JsonObject]
    requested_by_person: bool
    tries: list[Try] = []
    in_review: bool = False
    """A reviewer asked for this code to be judged again, so no other is proposed."""
    generated_code: str | None = None
    validation_status: CandidateStatus = "pending"
    validation_result: Evidence | None = None
    reason: str | None = None
    fitness_score: float | None = None
    skill_id: str | None = None
    created_at: datetime
    validated_at: datetime | None = None
    promoted_at: datetime | None = None

    @property
    def is_proven(self) -> bool:
        return self.validation_result is not None and self.validation_result.verdict == "proven"


class RequestCandidate(_ToMemento, Command[Candidate]):
    episode_id: Id


class GetCandidate(_ToMemento, Query[Candidate]):
    id: Id


class ListCandidates(_ToMemento, Query[Page[Candidate]], Paged):
    agent_id: Id | None = None
    status: CandidateStatus | None = None


class ValidateCandidate(_ToMemento, Command[Candidate]):
    id: Id
    cases: Cases = []


class ApproveCandidate(_ToMemento, Command[Candidate]):
    id: Id


class RejectCandidate(_ToMemento, Command[Candidate]):
    id: Id
    reason: Text


class VersionSummary(Value):
    version: str
    parent_version: str | None
    variant_id: str
    origin: Origin
    created_at: datetime


class SkillVersion(VersionSummary):
    name: str
    description: str
    code: str
    entry_point: str
    cases: list[Case]
    workload: list[JsonObject]
    input_schema: JsonObject | None
    repository: Repository | None = None


class Skill(SkillVersion):
    """One version, the live one unless another was asked for, and a list of all."""

    id: str
    live_version: str
    versions: list[VersionSummary]
    accepted: list[Accepted] = []


class RegisterSkill(_ToMemento, Command[Skill]):
    name: SkillName
    code: Code | None = None
    client_id: Id | None = None
    """A connected repository, in place of `code`."""
    commit: Commit | None = None
    """Its whole id. By default, the commit that was connected."""
    path: FilePath | None = None
    """Of the module, from the repository's root."""
    entry_point: Id
    """A function's name, or `Class.method`."""
    description: Text = ""
    cases: Cases = []
    workload: Annotated[list[JsonObject], Field(max_length=MAX_CASES)] = []
    input_schema: JsonObject | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        is_named = self.client_id and self.path
        if (self.client_id or self.path or self.commit) if self.code is not None else not is_named:
            raise ValueError("give either `code`, or a repository's `client_id` and a `path` in it")
        return self


class AddCases(_ToMemento, Command[Skill]):
    name: Id
    cases: Annotated[Cases, Field(min_length=1)]


class AcceptDifference(_ToMemento, Command[Skill]):
    name: Id
    when: Sentence
    because: Sentence


class GetSkill(_ToMemento, Query[Skill]):
    name: Id
    """The skill's name or id."""
    version: Id | None = None


class ListSkills(_ToMemento, Query[Page[Skill]], Paged):
    q: Annotated[Text, Field(max_length=2000)] | None = None


class RollBack(_ToMemento, Command[Skill]):
    name: Id
    version: Id | None = None


class AddVersion(_ToMemento, Command[VersionSummary]):
    """The evolver's request for an approved mutation. A conflict means that the parent is no longer live."""

    skill_id: Id
    parent_version: str
    variant_id: Id
    code: Code
    cases: list[Case]
    workload: list[JsonObject]
    origin: Origin
    live: bool


class Invocation(Value):
    id: str
    """A webhook names it as `invocation_id`."""
    status: Literal["success", "failed"]
    result: Json = None
    error: str | None = None
    skill_id: str
    skill_name: str
    version: str
    variant_id: str
    live: bool
    """False when a rollout's new version served the call."""
    execution_seconds: float
    token_usage: int = 0
    """What the skill spent on the model."""


class InvokeSkill(_ToMemento, Command[Invocation]):
    name: Id
    input: JsonObject
    key: Id | None = None
    """Calls with one key get the same version throughout a rollout."""
    tag_types: bool = False


class ToolDefinition(Value):
    """As the Anthropic API takes it. `name` works in `/v1/skills/{name}/invoke`."""

    name: str
    description: str
    input_schema: JsonObject
