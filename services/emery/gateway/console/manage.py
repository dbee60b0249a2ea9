"""Settings and keys, and the forms on skills, experiments and rollouts."""

from fastapi import Request, Response

from emery.events.tenants import AutoDev
from emery.events.values import Id
from emery.gateway.console.pages import link, page, page_router, see
from emery.gateway.console.sessions import Decider, Manager, Reader, Visit
from emery.gateway.routes import rollouts, settings
from emery.rpc.evolver import CancelExperiment, StartExperiment
from emery.rpc.fitness import CancelRollout
from emery.rpc.gateway import (
    AutoDevChanges,
    ChangeSettings,
    GetSettings,
    IssueKey,
    ListAgents,
    ListKeys,
    NewKey,
    SetMaturity,
)
from emery.rpc.memento import RollBack

router = page_router()


@router.get("/console/settings")
async def show_settings(request: Request, visit: Reader) -> Response:
    return await _settings_page(request, visit)


@router.post("/console/settings")
async def change_settings(visit: Manager) -> Response:
    # A browser leaves an unticked box out of the form.
    switches = {name: name in visit.form for name, value in AutoDev() if isinstance(value, bool)}
    numbers = {
        name: int(text) if text.isdecimal() and len(text) < 20 else text for name, text in visit.form.items()
    }
    await visit.ask(ChangeSettings(auto_dev=AutoDevChanges.model_validate(numbers | switches)))
    return see(link("settings") + "?saved")


@router.post("/console/agents")
async def set_maturity(visit: Manager) -> Response:
    await visit.ask(SetMaturity.model_validate(visit.form))
    return see(link("settings") + "?saved")


@router.post("/console/keys")
async def issue_key(request: Request, visit: Manager) -> Response:
    return await _settings_page(request, visit, await visit.ask(IssueKey.model_validate(visit.form)))


@router.post("/console/keys/{id}/revoke")
async def revoke_key(visit: Manager, id: Id) -> Response:
    await settings.revoke_key(visit, id)
    return see(link("settings") + "?saved")


@router.post("/console/skills/{name}/rollback")
async def roll_back(visit: Decider, name: Id) -> Response:
    await visit.ask(RollBack(name=name, version=visit.form.get("version")))
    return see(link("skills", name))


@router.post("/console/experiments")
async def start_experiment(visit: Decider) -> Response:
    return see(link("experiments", (await visit.ask(StartExperiment.model_validate(visit.form))).id))


@router.post("/console/experiments/{id}/cancel")
async def cancel_experiment(visit: Decider, id: Id) -> Response:
    await visit.ask(CancelExperiment(id=id))
    return see(link("experiments", id))


@router.post("/console/rollouts/{id}/promote")
async def promote_rollout(visit: Decider, id: Id) -> Response:
    await rollouts.promote_rollout(visit, id)
    return see(link("rollouts"))


@router.post("/console/rollouts/{id}/cancel")
async def cancel_rollout(visit: Decider, id: Id) -> Response:
    await visit.ask(CancelRollout(id=id))
    return see(link("rollouts"))


async def _settings_page(request: Request, visit: Visit, new_key: NewKey | None = None) -> Response:
    return await page(
        request,
        "settings",
        settings=(await visit.ask(GetSettings())).auto_dev,
        agents=(await visit.ask(ListAgents())).items,
        keys=[key async for key in visit.every(ListKeys())] if visit.may("admin") else [],
        new_key=new_key,
    )
