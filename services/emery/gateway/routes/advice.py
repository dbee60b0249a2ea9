import json
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Query
from fastapi.responses import StreamingResponse

from emery.gateway.bodies import json_router
from emery.gateway.callers import Reporter
from emery.rpc.advisor import (
    AuditFilter,
    Decision,
    GetGuidance,
    GetLineage,
    GetUsage,
    Guidance,
    Lineage,
    ListDecisions,
    Usage,
)
from emery.rpc.operation import Page

JSON_LINES = "application/jsonl"

router = json_router("advisor")


@router.get("/guidance")
async def get_guidance(caller: Reporter, query: Annotated[GetGuidance, Query()]) -> Guidance:
    return await caller.ask(query)


@router.get("/lineage/{id:path}")
async def get_lineage(caller: Reporter, id: str, limit: int = 5000) -> Lineage:
    """`id` is an id, a skill's name or `name@version`. Where two kinds share an id, write `kind:id`."""
    return await caller.ask(GetLineage(id=id, limit=limit))


@router.get("/audit")
async def list_decisions(caller: Reporter, query: Annotated[ListDecisions, Query()]) -> Page[Decision]:
    """Newest first."""
    return await caller.ask(query)


@router.get("/audit/export", responses={200: {"content": {JSON_LINES: {}}}})
async def export_decisions(caller: Reporter, wanted: Annotated[AuditFilter, Query()]) -> StreamingResponse:
    """Every decision that matches, as JSON Lines, newest first."""
    pages = caller.pages(ListDecisions(**dict(wanted), limit=1000))
    first = await anext(pages)  # Before the answer starts, so that a refusal still has its status.

    async def lines() -> AsyncIterator[str]:
        yield _as_lines(first)
        async for page in pages:
            yield _as_lines(page)

    return StreamingResponse(lines(), media_type=JSON_LINES)


@router.get("/usage")
async def get_usage(caller: Reporter, query: Annotated[GetUsage, Query()]) -> Usage:
    return await caller.ask(query)


def _as_lines(page: Page[Decision]) -> str:
    """In ASCII, since some readers also break lines at characters such as U+2028."""
    return "".join(f"{json.dumps(decision.model_dump(mode='json'))}\n" for decision in page.items)
