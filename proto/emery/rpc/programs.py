from datetime import datetime
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from emery.events.programs import Best, Candidate, Outcome, Search, Step
from emery.events.values import Id, JsonObject, Value
from emery.rpc.operation import Command, Page, Paged, Query

STEP_WAIT_SECONDS = 1800
"""How long one request waits for its step. The step itself goes on."""
FETCH_SECONDS = 120
CLONE_DEADLINE = 2 * FETCH_SECONDS + 30

ProgramStatus = Literal["pending", "in_progress", "completed", "failed"]


def instructions_in(program_json: JsonObject) -> Candidate:
    """Each component of a saved DSPy program, with its instructions."""
    found = {}
    for name, state in program_json.items():
        match state:
            case {"signature": {"instructions": str(instructions)}}:
                found[name] = instructions
    return found


class _ToEvolver:
    service: ClassVar[str] = "evolver"


class Connected(Value):
    client_id: str
    status: Literal["connected"] = "connected"
    commit: str


class ConnectGit(_ToEvolver, Command[Connected]):
    repo_url: Annotated[str, Field(max_length=2000)]
    token: Annotated[str, Field(max_length=4000)] | None = Field(None, repr=False)
    branch: Annotated[str, Field(max_length=200, pattern=r"^\w[\w./-]*$")] | None = None
    """A branch or a tag. By default, the repository's own default."""


class StepResult(Outcome):
    program_id: str
    status: Literal["success", "failed"]
    branch_name: str | None
    """None if the step failed before it had anything to commit."""
    program_json: JsonObject | None
    summary: str | None
    """What the coding agent said of its change."""


class ExecuteStep(_ToEvolver, Command[StepResult], Step):
    pass


class Program(Value):
    client_id: str
    program_id: str
    parent_program_id: str | list[str] | None
    mutation_type: str
    program_json: JsonObject | None
    branch_name: str | None
    commit: str | None
    status: ProgramStatus
    error: str | None
    created_at: datetime
    started_at: datetime | None


class NamedProgram(Value):
    program_id: Id
    client_id: Id | None = None
    """Needed only where two of the tenant's clients use one id. Without it, the newest is meant."""


class GetProgram(_ToEvolver, Query[Program], NamedProgram):
    pass


class Diff(Value):
    base64: str


class GetPatch(_ToEvolver, Query[Diff], NamedProgram):
    pass


class Optimization(Value):
    id: str
    client_id: str
    status: Literal["running", "completed", "failed", "cancelled"]
    best: Best | None = None
    error: str | None = None
    created_at: datetime


class StartOptimization(_ToEvolver, Command[Optimization], Search):
    pass


class GetOptimization(_ToEvolver, Query[Optimization]):
    id: Id


class CancelOptimization(_ToEvolver, Command[Optimization]):
    id: Id


class ListOptimizations(_ToEvolver, Query[Page[Optimization]], Paged):
    client_id: Id | None = None
