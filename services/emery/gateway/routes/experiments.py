from typing import Annotated

from fastapi import Query

from emery.events.values import Id
from emery.gateway.bodies import json_router
from emery.gateway.callers import Reporter, Reviewer
from emery.rpc.evolver import CancelExperiment, Experiment, GetExperiment, ListExperiments, StartExperiment
from emery.rpc.operation import Page

router = json_router("experiments")


@router.get("/experiments")
async def list_experiments(caller: Reporter, query: Annotated[ListExperiments, Query()]) -> Page[Experiment]:
    return await caller.ask(query)


@router.post("/experiments", status_code=201)
async def start_experiment(caller: Reviewer, command: StartExperiment) -> Experiment:
    """Looks for a better version of the live skill, in the background."""
    return await caller.ask(command)


@router.get("/experiments/{id}")
async def get_experiment(caller: Reporter, id: Id) -> Experiment:
    return await caller.ask(GetExperiment(id=id))


@router.post("/experiments/{id}/cancel")
async def cancel_experiment(caller: Reviewer, id: Id) -> Experiment:
    """Starts no further try. What was proven so far is kept, and nothing is promoted."""
    return await caller.ask(CancelExperiment(id=id))
