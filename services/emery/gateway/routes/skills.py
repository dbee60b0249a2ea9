from typing import Annotated

from fastapi import Body, Query

from emery.events.episodes import SkillExecuted
from emery.events.redaction import redact
from emery.events.values import Id, JsonObject
from emery.gateway.bodies import json_router
from emery.gateway.callers import Reporter, Reviewer
from emery.gateway.intake import take_in
from emery.rpc.memento import (
    AcceptDifference,
    AddCases,
    Cases,
    GetSkill,
    Invocation,
    InvokeSkill,
    ListSkills,
    RegisterSkill,
    RollBack,
    Sentence,
    Skill,
)
from emery.rpc.operation import Page
from emery.rpc.programs import CLONE_DEADLINE

INVOCATION_DEADLINE = 120

router = json_router("skills")


@router.get("/skills")
async def list_skills(caller: Reporter, query: Annotated[ListSkills, Query()]) -> Page[Skill]:
    """Newest first or, with `q`, the best match first."""
    return await caller.ask(query)


@router.post("/skills", status_code=201)
async def register_skill(caller: Reviewer, command: RegisterSkill) -> Skill:
    """Makes your own code, or a module of a connected repository, live as version 1.0.0.

    Its cases may fail: that is what `repair` is for.
    """
    return await (caller.ask(command, CLONE_DEADLINE) if command.client_id else caller.ask(command))


@router.get("/skills/{name}")
async def get_skill(caller: Reporter, name: Id, version: Id | None = None) -> Skill:
    return await caller.ask(GetSkill(name=name, version=version))


@router.post("/skills/{name}/invoke")
async def invoke_skill(
    caller: Reporter,
    name: Id,
    input: Annotated[JsonObject | None, Body()] = None,
    key: Annotated[Id | None, Body(description="Keeps a caller on one version throughout a rollout.")] = None,
    agent_id: Annotated[Id | None, Body(description="Reports the call as this agent's execution.")] = None,
    tag_types: Annotated[
        bool,
        Body(description='Gives a tuple as {"$tuple": […]}, and keys that aren\'t text as {"$pairs": […]}.'),
    ] = False,
) -> Invocation:
    command = InvokeSkill(name=name, input=input or {}, key=key, tag_types=tag_types)
    called = await caller.ask(command, INVOCATION_DEADLINE)
    # A version on trial is its rollout's to judge, and mustn't set off work on the live one.
    if agent_id and called.live:
        execution = SkillExecuted(
            execution_id=called.id,
            agent_id=agent_id,
            skill_id=called.skill_id,
            skill_name=called.skill_name,
            skill_version=called.version,
            execution_seconds=called.execution_seconds,
            success=called.status == "success",
            output=redact(called.error),
            input=redact(input or {}),
        )
        await take_in(caller, [(called.id, execution)])
    return called


@router.post("/skills/{name}/rollback")
async def roll_back(
    caller: Reviewer, name: Id, version: Annotated[Id | None, Body(embed=True)] = None
) -> Skill:
    """Makes `version` live, or by default the live version's parent. In a rollout, the default just ends it."""
    return await caller.ask(RollBack(name=name, version=version))


@router.post("/skills/{name}/cases")
async def add_cases(
    caller: Reviewer, name: Id, cases: Annotated[Cases, Body(embed=True, min_length=1)]
) -> Skill:
    """Every later change must pass them. One with a known input corrects that case."""
    return await caller.ask(AddCases(name=name, cases=cases))


@router.post("/skills/{name}/accepted")
async def accept_difference(
    caller: Reviewer,
    name: Id,
    when: Annotated[Sentence, Body(description="A Python expression in the arguments, such as `not items`.")],
    because: Annotated[Sentence, Body()],
) -> Skill:
    """From now on, a change may behave unlike its parent on the calls where `when` holds."""
    return await caller.ask(AcceptDifference(name=name, when=when, because=because))
