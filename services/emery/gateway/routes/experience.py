import asyncio
import uuid
from typing import Annotated

from fastapi import Body, Query
from pydantic import StrictBool

from emery.events.experience import PromptName
from emery.events.values import Id
from emery.gateway.bodies import json_router
from emery.gateway.callers import Admin, Reporter, Reviewer
from emery.gateway.intake import take_in
from emery.gateway.trajectories import Piece, received
from emery.rpc.errors import NotFound
from emery.rpc.experience import (
    ApprovePatch,
    EditProfile,
    GetPlaybook,
    GetProfile,
    ListCases,
    ListPatches,
    ListPlaybooks,
    ListPrompts,
    Patch,
    Playbook,
    Profile,
    ProfileChange,
    Prompt,
    PromptText,
    RejectPatch,
    ReplacePrompt,
    ReportOutcome,
    RetirePlaybook,
    Retrieve,
    Retrieved,
    TaskCase,
    UndoPatch,
    WritePlaybook,
)
from emery.rpc.gateway import Accepted, GetAgent
from emery.rpc.operation import Page
from emery.rpc.review import NO_REASON, Rejection

router = json_router("experience")


@router.post("/trajectories", status_code=202)
async def send_trajectory(caller: Reporter, piece: Piece) -> Accepted:
    """Takes Emery's items, or an Anthropic or OpenAI message list, whole or in pieces. A resent piece counts once."""
    fact = await asyncio.to_thread(received, piece)
    name = f"{piece.agent_id}/{piece.conversation_id}/{caller.idempotency_key or uuid.uuid4()}"
    return await take_in(caller, [(name, fact)])


@router.post("/retrieve")
async def retrieve(caller: Reporter, query: Retrieve) -> Retrieved:
    """The skills, playbooks and cases that help with a task, best first, within a token budget."""
    return await caller.ask(query)


@router.get("/cases")
async def list_cases(caller: Reporter, query: Annotated[ListCases, Query()]) -> Page[TaskCase]:
    return await caller.ask(query)


@router.get("/playbooks")
async def list_playbooks(caller: Reporter, query: Annotated[ListPlaybooks, Query()]) -> Page[Playbook]:
    return await caller.ask(query)


@router.post("/playbooks", status_code=201)
async def write_playbook(caller: Reviewer, command: WritePlaybook) -> Playbook:
    return await caller.ask(command)


@router.get("/playbooks/{id}")
async def get_playbook(caller: Reporter, id: Id) -> Playbook:
    return await caller.ask(GetPlaybook(id=id))


@router.post("/playbooks/{id}/outcomes")
async def report_playbook_outcome(
    caller: Reporter, id: Id, success: Annotated[StrictBool, Body(embed=True)]
) -> Playbook:
    """Says how following the playbook went, which moves its confidence."""
    return await caller.ask(ReportOutcome(id=id, success=success))


@router.post("/playbooks/{id}/retire")
async def retire_playbook(caller: Reviewer, id: Id) -> Playbook:
    return await caller.ask(RetirePlaybook(id=id))


@router.get("/agents/{id:path}/profile")
async def get_profile(caller: Reporter, id: Id) -> Profile:
    try:
        return await caller.ask(GetProfile(agent_id=id))
    except NotFound:
        return Profile(agent_id=(await caller.ask(GetAgent(id=id))).id)


@router.put("/agents/{id:path}/profile")
async def edit_profile(caller: Reviewer, id: Id, change: ProfileChange) -> Profile:
    """A file that is left out stays as it is."""
    return await caller.ask(EditProfile(agent_id=id, **dict(change)))


@router.get("/patches")
async def list_patches(caller: Reporter, query: Annotated[ListPatches, Query()]) -> Page[Patch]:
    return await caller.ask(query)


@router.post("/patches/{id}/approve")
async def approve_patch(caller: Reviewer, id: Id) -> Patch:
    """Applies it to the file as it is now. For a conflict, this is the confirmation."""
    return await caller.ask(ApprovePatch(id=id))


@router.post("/patches/{id}/reject")
async def reject_patch(caller: Reviewer, id: Id, rejection: Rejection = NO_REASON) -> Patch:
    return await caller.ask(RejectPatch(id=id, reason=rejection.reason))


@router.post("/patches/{id}/undo")
async def undo_patch(caller: Reviewer, id: Id) -> Patch:
    return await caller.ask(UndoPatch(id=id))


@router.get("/prompts")
async def list_prompts(caller: Reporter) -> Page[Prompt]:
    return await caller.ask(ListPrompts())


@router.put("/prompts/{name}")
async def replace_prompt(
    caller: Admin, name: PromptName, text: Annotated[PromptText | None, Body(embed=True)] = None
) -> Prompt:
    """A `text` of null brings back the default."""
    return await caller.ask(ReplacePrompt(name=name, text=text))
