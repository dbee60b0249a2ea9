from typing import Annotated

from fastapi import Query

from emery.events.values import Id
from emery.gateway.bodies import json_router
from emery.gateway.callers import Reporter, Reviewer
from emery.rpc.fitness import CancelRollout, GetRollout, ListRollouts, PromoteRollout, Rollout, StartRollout
from emery.rpc.operation import Page

router = json_router("rollouts")


@router.get("/rollouts")
async def list_rollouts(caller: Reporter, query: Annotated[ListRollouts, Query()]) -> Page[Rollout]:
    return await caller.ask(query)


@router.post("/rollouts", status_code=201)
async def start_rollout(caller: Reviewer, command: StartRollout) -> Rollout:
    """Sends a share of callers to a version that isn't live, until a sequential test decides."""
    return await caller.ask(command)


@router.get("/rollouts/{id}")
async def get_rollout(caller: Reporter, id: Id) -> Rollout:
    return await caller.ask(GetRollout(id=id))


@router.post("/rollouts/{id}/cancel")
async def cancel_rollout(caller: Reviewer, id: Id) -> Rollout:
    return await caller.ask(CancelRollout(id=id))


@router.post("/rollouts/{id}/promote")
async def promote_rollout(caller: Reviewer, id: Id) -> Rollout:
    """Makes the new version live without waiting for the test."""
    rollout = await caller.ask(PromoteRollout(id=id))
    return await caller.wait_while(lambda now: now.status == "promoting", rollout, GetRollout(id=id))
