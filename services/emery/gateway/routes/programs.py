import base64
from typing import Annotated

from fastapi import Query, Response

from emery.events.values import Id
from emery.gateway.bodies import json_router
from emery.gateway.callers import Reporter, Reviewer
from emery.rpc.operation import Page
from emery.rpc.programs import (
    CLONE_DEADLINE,
    STEP_WAIT_SECONDS,
    CancelOptimization,
    Connected,
    ConnectGit,
    ExecuteStep,
    GetOptimization,
    GetPatch,
    GetProgram,
    ListOptimizations,
    Optimization,
    Program,
    StartOptimization,
    StepResult,
)

router = json_router("programs", prefix="")


@router.post("/connect-git")
async def connect_git(caller: Reviewer, command: ConnectGit) -> Connected:
    """Clones the repository as it is now. Nothing is ever pushed to it."""
    return await caller.ask(command, CLONE_DEADLINE)


@router.post("/execute_step")
async def execute_step(caller: Reviewer, command: ExecuteStep) -> StepResult:
    """Changes the parent, commits, and runs the examples. A repeated `program_id` gets the stored result."""
    return await caller.ask(command, CLONE_DEADLINE + STEP_WAIT_SECONDS)


@router.get("/program/{id}")
async def get_program(caller: Reporter, id: Id, client_id: Id | None = None) -> Program:
    return await caller.ask(GetProgram(program_id=id, client_id=client_id))


@router.get("/program/{id}/patch", response_class=Response)
async def get_program_patch(caller: Reporter, id: Id, client_id: Id | None = None) -> Response:
    """All of the branch's changes since the commit that was connected, for `git apply`."""
    diff = await caller.ask(GetPatch(program_id=id, client_id=client_id), CLONE_DEADLINE)
    headers = {"X-Content-Type-Options": "nosniff"}
    return Response(base64.b64decode(diff.base64), media_type="text/x-diff", headers=headers)


@router.post("/v1/optimizations", status_code=201)
async def start_optimization(caller: Reviewer, command: StartOptimization) -> Optimization:
    """Runs GEPA on the service, in the background."""
    return await caller.ask(command)


@router.get("/v1/optimizations")
async def list_optimizations(
    caller: Reporter, query: Annotated[ListOptimizations, Query()]
) -> Page[Optimization]:
    return await caller.ask(query)


@router.get("/v1/optimizations/{id}")
async def get_optimization(caller: Reporter, id: Id) -> Optimization:
    return await caller.ask(GetOptimization(id=id))


@router.post("/v1/optimizations/{id}/cancel")
async def cancel_optimization(caller: Reviewer, id: Id) -> Optimization:
    return await caller.ask(CancelOptimization(id=id))
