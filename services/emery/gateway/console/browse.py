"""The pages that only read."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import Query, Request, Response

from emery.events.values import Id
from emery.gateway.console.pages import page, page_router
from emery.gateway.console.review import waiting_for_review
from emery.gateway.console.sessions import Reader
from emery.rpc.advisor import GetGuidance, GetLineage, GetUsage, ListDecisions
from emery.rpc.evolver import GetExperiment, ListExperiments, ListMutations
from emery.rpc.fitness import ListRollouts
from emery.rpc.gateway import GetLimits, GetSettings, ListAgents
from emery.rpc.memento import GetSkill, ListSkills
from emery.rpc.reflection import ListPatterns

RELATIVES_DRAWN = 60

router = page_router()


@router.get("/")
async def overview(request: Request, visit: Reader) -> Response:
    today = datetime.now(UTC).date()
    settings = (await visit.ask(GetSettings())).auto_dev
    latest = await visit.ask(ListMutations(limit=min(settings.max_mutations_per_day + 1, 1000)))
    return await page(
        request,
        "overview",
        settings=settings,
        guidance=await visit.ask(GetGuidance()),
        waiting=await waiting_for_review(visit),
        mutations_today=sum(each.created_at.date() == today for each in latest.items),
        usage=await visit.ask(GetUsage(since=today)),
        caps=(await visit.ask(GetLimits())).caps,
        has_agents=bool((await visit.ask(ListAgents(limit=1))).items),
        decisions=(await visit.ask(ListDecisions(limit=6))).items,
    )


@router.get("/console/patterns")
async def patterns(request: Request, visit: Reader, query: Annotated[ListPatterns, Query()]) -> Response:
    return await page(request, "patterns", patterns=await visit.ask(query))


@router.get("/console/skills")
async def skills(request: Request, visit: Reader, query: Annotated[ListSkills, Query()]) -> Response:
    return await page(request, "skills", skills=await visit.ask(query), q=query.q or "")


@router.get("/console/skills/{name}")
async def skill(request: Request, visit: Reader, name: Id, version: Id | None = None) -> Response:
    return await page(request, "skill", skill=await visit.ask(GetSkill(name=name, version=version)))


@router.get("/console/experiments")
async def experiments(
    request: Request, visit: Reader, query: Annotated[ListExperiments, Query()]
) -> Response:
    return await page(request, "experiments", experiments=await visit.ask(query))


@router.get("/console/experiments/{id}")
async def experiment(request: Request, visit: Reader, id: Id) -> Response:
    return await page(request, "experiment", experiment=await visit.ask(GetExperiment(id=id)))


@router.get("/console/rollouts")
async def rollouts(request: Request, visit: Reader, query: Annotated[ListRollouts, Query()]) -> Response:
    return await page(request, "rollouts", rollouts=await visit.ask(query))


@router.get("/console/lineage")
async def lineage(request: Request, visit: Reader, id: str = "") -> Response:
    skills = (await visit.ask(ListSkills(limit=12))).items
    id = id.strip() or next((skill.id for skill in skills), "")
    family = await visit.ask(GetLineage(id=id, limit=RELATIVES_DRAWN)) if id else None
    return await page(request, "lineage", family=family, skills=skills)


@router.get("/console/audit")
async def audit(request: Request, visit: Reader) -> Response:
    query = ListDecisions.model_validate(
        {name: value for name, value in request.query_params.items() if value}
    )
    return await page(request, "audit", decisions=await visit.ask(query), query=query)
