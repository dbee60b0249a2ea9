from datetime import datetime
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, StrictBool, model_validator

from emery.events.evidence import Evidence, Verdict
from emery.events.experiments import Ending
from emery.events.values import Code, Goal, Id, Text, Value
from emery.rpc.operation import Command, Page, Paged, Query

MAX_ITERATIONS = 200

ChangeGoal = Literal["speed", "repair", "refactor", "tokens", "score"]
SandboxStatus = Literal["pending", "passed", "failed"]
ReviewStatus = Literal["open", "approving", "approved", "rejected"]
ExperimentStatus = Literal["pending", "running"] | Ending
Wish = Annotated[Text, Field(max_length=20_000)]


class _ToEvolver:
    service: ClassVar[str] = "evolver"


class Mutation(Value):
    id: str
    parent_tool_id: str
    tool_name: str
    goal: Goal
    parent_version: str
    """The version that it is judged against."""
    variant_id: str
    parent_variant_ids: list[str]
    parent_mutation_ids: list[str]
    agent_id: str | None
    experiment_id: str | None
    mutation_prompt: str
    evaluator: str | None
    proposer: str
    summary: str = ""
    """What the proposer says it changed."""
    tokens: int | None = None
    mutated_code: str | None = None
    sandbox_status: SandboxStatus = "pending"
    execution_error: str | None = None
    evidence: Evidence | None = None
    proofs: int = 0
    """How many times it has been judged."""
    review_status: ReviewStatus = "open"
    review_note: str | None = None
    """Why it was rejected, or why it is proved again."""
    goes_live: bool = False
    approved_automatically: bool = False
    version: str | None = None
    """The version that it became."""
    created_at: datetime

    @property
    def is_proven(self) -> bool:
        return self.evidence is not None and self.evidence.verdict == "proven"

    @property
    def can_be_approved(self) -> bool:
        is_judged = self.mutated_code is not None and self.sandbox_status != "pending"
        return is_judged and self.evidence is not None and self.evidence.verdict != "refuted"


class MutationView(Mutation):
    """With what a reviewer needs beside it."""

    entry_point: str
    parent_code: str
    diff: str
    fitness_score: float | None
    parent_fitness_score: float | None


class _Change(Value):
    skill: Id
    """The skill's name or id."""
    goal: ChangeGoal
    evaluator: Code | None = None
    agent_id: Id | None = None
    """Asks on an agent's behalf: it needs the maturity, and earns the credit."""

    @model_validator(mode="after")
    def _score_needs_an_evaluator(self) -> Self:
        if (self.goal == "score") != bool(self.evaluator):
            raise ValueError("the goal `score` needs an `evaluator`, and no other goal takes one")
        return self


class RequestMutation(_ToEvolver, Command[MutationView], _Change):
    code: Code | None = None
    mutation_prompt: Wish | None = None

    @model_validator(mode="after")
    def _code_or_prompt(self) -> Self:
        if (self.code is None) == (self.mutation_prompt is None):
            raise ValueError("give either `code` or `mutation_prompt`")
        return self


class GetMutation(_ToEvolver, Query[MutationView]):
    id: Id


class ListMutations(_ToEvolver, Query[Page[MutationView]], Paged):
    skill: Id | None = None
    experiment_id: Id | None = None
    agent_id: Id | None = None
    status: SandboxStatus | None = None
    review_status: ReviewStatus | None = None


class ApproveMutation(_ToEvolver, Command[MutationView]):
    id: Id
    live: StrictBool = True
    """False adds the version without making it live, as a rollout needs."""


class RejectMutation(_ToEvolver, Command[MutationView]):
    id: Id
    reason: Text


class Readiness(Value):
    skill: str
    passed_mutations: int
    needed: int
    ready: bool


class GetReadiness(_ToEvolver, Query[Readiness]):
    """Whether a skill has enough passed mutations for one more try that combines the best."""

    skill: Id


class Synthesise(_ToEvolver, Command[MutationView]):
    skill: Id


class Iteration(Value):
    """One try of an experiment. It has no mutation if the proposer put nothing forward."""

    number: int
    proposer: str
    mutation_id: str | None
    parent_mutation_ids: list[str] = []
    summary: str
    tokens: int | None = None
    status: SandboxStatus
    verdict: Verdict | None = None
    reason: str | None = None
    speedup: float | None = None
    score: float | None = None


class Experiment(Value):
    id: str
    skill_id: str
    skill: str
    parent_version: str
    goal: Goal
    objective: str
    evaluator: str | None
    agent_id: str | None
    execution_id: str | None
    max_iterations: int
    max_tokens: int
    max_seconds: float
    status: ExperimentStatus = "pending"
    iterations: int = 0
    """How many tries have been made. A search that finds nothing is none, but has a row in `progress`."""
    progress: list[Iteration] = []
    tokens: int = 0
    seconds: float = 0
    waiting_for: str | None = None
    """The mutation that is being written or proved."""
    rechecked: list[str] = []
    """The mutations that were picked as the winner and proved again."""
    best_mutation_id: str | None = None
    reason: str | None = None
    """Why it ended."""
    created_at: datetime
    started_at: datetime | None = None
    ended_at: datetime | None = None


class StartExperiment(_ToEvolver, Command[Experiment], _Change):
    objective: Wish = ""
    iterations: Annotated[int, Field(strict=True, ge=1, le=MAX_ITERATIONS)] | None = None
    max_tokens: Annotated[int, Field(strict=True, ge=1, le=2**53)] | None = None
    max_seconds: Annotated[float, Field(strict=True, gt=0)] | None = None


class GetExperiment(_ToEvolver, Query[Experiment]):
    id: Id


class ListExperiments(_ToEvolver, Query[Page[Experiment]], Paged):
    skill: Id | None = None
    status: ExperimentStatus | None = None


class CancelExperiment(_ToEvolver, Command[Experiment]):
    id: Id
