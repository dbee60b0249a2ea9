from functools import partial
from typing import Annotated

from fastapi import Body, Header, Query
from fastapi.sse import EventSourceResponse

from emery.events.episodes import SkillExecuted, TaskReported
from emery.events.values import Id
from emery.gateway.bodies import json_router
from emery.gateway.callers import Reporter
from emery.gateway.intake import one_or_many, take_in
from emery.rpc.gateway import Accepted
from emery.rpc.operation import Page
from emery.rpc.reflection import Episode, GetEpisode, ListPatterns, Pattern

router = json_router("events")
"""`express.py` serves the two routes that take `reports`."""


@router.post("/events/tasks", status_code=202)
async def report_tasks(
    caller: Reporter, reports: Annotated[list[TaskReported], Body(), one_or_many(TaskReported)]
) -> Accepted:
    """An episode id counts once."""
    return await take_in(caller, ((task.episode_id, task) for task in reports))


@router.post("/events/skill-executions", status_code=202)
async def report_skill_executions(
    caller: Reporter, reports: Annotated[list[SkillExecuted], Body(), one_or_many(SkillExecuted)]
) -> Accepted:
    """An execution id counts once."""
    return await take_in(caller, ((execution.execution_id, execution) for execution in reports))


@router.get("/events/stream", responses={200: {"content": {"text/event-stream": {}}}})
async def stream_events(
    caller: Reporter,
    after: Annotated[
        int, Query(ge=-1, description="An event's id. By default the stream starts with the first.")
    ] = -1,
    live: Annotated[bool, Query(description="Start with the next event instead.")] = False,
    last_event_id: Annotated[int | None, Header(ge=-1)] = None,
) -> EventSourceResponse:
    backend = caller.backend
    backend.streams.check_room(caller.tenant_id)
    start = end = await backend.store.log.end_for(caller.tenant_id)
    if last_event_id is not None or not live:
        start = min(end, (after if last_event_id is None else last_event_id) + 1)
    frames = backend.streams.follow(caller.tenant_id, start, partial(backend.keyring.is_valid, caller.actor))
    return EventSourceResponse(frames, headers={"Cache-Control": "no-cache", "X-Accel-Buffering": "no"})


@router.get("/episodes/{id:path}")
async def get_episode(caller: Reporter, id: Id) -> Episode:
    return await caller.ask(GetEpisode(id=id))


@router.get("/patterns")
async def list_patterns(caller: Reporter, query: Annotated[ListPatterns, Query()]) -> Page[Pattern]:
    return await caller.ask(query)
