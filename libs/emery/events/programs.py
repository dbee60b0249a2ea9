"""DSPy programs in git repositories, the steps that change them, and searches for better ones."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, AwareDatetime, BeforeValidator, Field, model_validator

from emery.events.envelope import Fact
from emery.events.values import Code, Id, Json, JsonObject, Text, Value


def _check_program_id(text: str) -> str:
    if not re.fullmatch(r"\w[\w-]*(\.[\w-]+)*", text, re.ASCII) or text.endswith(".lock"):
        raise ValueError(
            "it names a branch, so use letters, digits, _ and, after the first, - or single dots"
        )
    return text


def _check_path(text: str) -> str:
    path = text.removeprefix("./").removesuffix("/")
    if not path.isprintable() or any(part.lower() in ("", ".", "..", ".git") for part in path.split("/")):
        raise ValueError("a path must be relative, and stay inside the repository and out of .git")
    return path


def _check_entry_point(text: str) -> str:
    if not re.fullmatch(r"\w[\w-]*([./][\w-]+)*[.:]\w+", text):
        raise ValueError("write it as package.module.Name, package.module:Name or folder/file.py:Name")
    return text


ProgramId = Annotated[str, Field(max_length=120), AfterValidator(_check_program_id)]
RepoPath = Annotated[str, Field(max_length=1000), AfterValidator(_check_path)]
Examples = Annotated[list[JsonObject], Field(max_length=1000)]
Candidate = dict[str, str]
"""Each component's instructions."""


class Target(Value):
    """Where a program is, and how to run it."""

    client_id: Id
    parent_program_id: ProgramId | Annotated[list[ProgramId], Field(max_length=2)] | None = None
    program_json_path: RepoPath
    entry_point: Annotated[str, Field(max_length=500), AfterValidator(_check_entry_point)]
    input_keys: list[str] | None = None
    """The keys of an example that the program is given. By default, those that it takes."""
    timeout: Annotated[float, Field(gt=0, le=600)] = 60
    """Seconds for one example."""
    workers: Annotated[int, Field(ge=1, le=16)] = 1
    """How many sandboxes share the examples."""

    @property
    def parents(self) -> list[str]:
        named = self.parent_program_id
        return [named] if isinstance(named, str) else list(dict.fromkeys(named or []))


class Step(Target):
    program_id: ProgramId
    mutation_type: Literal["prompt", "code"] = "prompt"
    candidate: Candidate | None = None
    change_request: Annotated[Text, Field(max_length=50_000)] | None = None
    change_location: Annotated[
        RepoPath | None, BeforeValidator(lambda path: None if path == "" else path)
    ] = None
    test_examples: Examples = []
    capture_traces: bool = False

    @property
    def branch_name(self) -> str:
        return f"program_{self.program_id}"

    @model_validator(mode="after")
    def _asks_for_a_change(self) -> Self:
        if self.mutation_type == "code" and not (self.change_request or len(self.parents) == 2):
            raise ValueError("a code step needs a change_request")
        return self


class FileChange(Value):
    path: str
    base64: str | None
    """The new content, or None where the file was deleted."""
    executable: bool = False


class Patch(Value):
    """Everything that decides a commit's id, so that any clone can make the same commit again."""

    parents: list[str]
    message: str
    time: AwareDatetime
    changes: list[FileChange]
    """Against the first parent."""


class PipelineOutput(Value):
    example_id: int
    """The example's place in the list, from 0."""
    output: Json = None
    error: str | None = None


class PredictorCall(Value):
    component: str | None
    inputs: JsonObject
    outputs: JsonObject


class Trace(Value):
    example_id: int
    calls: list[PredictorCall]


class Outcome(Value):
    error: str | None = None
    pipeline_outputs: list[PipelineOutput] = []
    traces: list[Trace] | None = None
    scorable: bool = False
    """The program ran with all that it needs, so an example that failed is its own fault."""
    log: str = ""
    """What the program printed."""
    seconds: float = 0
    """The time in the sandbox: loading the program and running the examples."""
    tokens: int = 0


class RepositoryConnected(Fact):
    event_type = "repository_connected"
    private = True
    client_id: Id
    repo_url: str
    encrypted_token: str | None
    commit: str


class StepRequested(Fact):
    event_type = "program_step_requested"
    step: Step


class StepStarted(Fact):
    event_type = "program_step_started"
    client_id: Id
    program_id: Id


class StepCommitted(Fact):
    event_type = "program_step_committed"
    client_id: Id
    program_id: Id
    commit: str
    patch: Patch
    program_json: JsonObject
    summary: Text | None = None


class StepFinished(Fact):
    event_type = "program_step_finished"
    client_id: Id
    program_id: Id
    outcome: Outcome


class AnswerKept(Fact):
    """Something paid for in the middle of a job, which a job that starts again doesn't buy again."""

    event_type = "program_answer_kept"
    private = True
    job: str
    question: str
    answer: Json


class Search(Target):
    """What GEPA is to optimise, on what, and for how long."""

    trainset: Annotated[Examples, Field(min_length=1)]
    valset: Annotated[Examples, Field(min_length=1)] | None = None
    metric: Code
    """A module that defines `metric(example, output)`."""
    max_metric_calls: Annotated[int, Field(ge=1, le=10_000)] = 150
    minibatch_size: Annotated[int, Field(ge=1, le=100)] = 3
    seed: int = 0
    workers: Annotated[int, Field(ge=1, le=16)] = 4


class Best(Value):
    program_id: str
    candidate: Candidate
    program_json: JsonObject
    score: float
    seed_score: float
    metric_calls: int


class OptimizationRequested(Fact):
    event_type = "optimization_requested"
    optimization_id: Id
    search: Search


class OptimizationEnded(Fact):
    event_type = "optimization_ended"
    optimization_id: Id
    status: Literal["completed", "failed", "cancelled"]
    best: Best | None = None
    error: Text | None = None
