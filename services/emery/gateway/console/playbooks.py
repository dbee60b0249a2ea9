"""Playbooks and profile patches."""

from fastapi import Request, Response

from emery.events.values import Id, Text
from emery.gateway.console.pages import link, page, page_router, see
from emery.gateway.console.sessions import Decider, Reader
from emery.rpc.experience import (
    ApprovePatch,
    ListPatches,
    ListPlaybooks,
    RejectPatch,
    RetirePlaybook,
    UndoPatch,
)

SHOWN = 20

router = page_router()


@router.get("/console/playbooks")
async def lessons(request: Request, visit: Reader, q: Text = "", cursor: str | None = None) -> Response:
    pending = (await visit.ask(ListPatches(status="pending", limit=SHOWN))).items
    decided = [
        patch for patch in (await visit.ask(ListPatches(limit=SHOWN))).items if patch.status != "pending"
    ]
    playbooks = await visit.ask(ListPlaybooks(q=q, cursor=cursor, limit=SHOWN))
    return await page(request, "playbooks", pending=pending, decided=decided, playbooks=playbooks, q=q)


@router.post("/console/playbooks/{id}/retire")
async def retire(visit: Decider, id: Id) -> Response:
    await visit.ask(RetirePlaybook(id=id))
    return see(link("playbooks"))


@router.post("/console/patches/{id}/approve")
async def approve(visit: Decider, id: Id) -> Response:
    await visit.ask(ApprovePatch(id=id))
    return see(link("playbooks"))


@router.post("/console/patches/{id}/reject")
async def reject(visit: Decider, id: Id) -> Response:
    await visit.ask(RejectPatch(id=id, reason=visit.rejection.reason))
    return see(link("playbooks"))


@router.post("/console/patches/{id}/undo")
async def undo(visit: Decider, id: Id) -> Response:
    await visit.ask(UndoPatch(id=id))
    return see(link("playbooks"))
