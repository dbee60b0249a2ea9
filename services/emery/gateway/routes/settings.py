from typing import Annotated

from fastapi import Body, Query

from emery.events.tenants import Maturity
from emery.events.values import Id
from emery.gateway.bodies import json_router
from emery.gateway.callers import Admin, Reporter
from emery.rpc.gateway import (
    Agent,
    ChangeSettings,
    GetAgent,
    GetSettings,
    IssueKey,
    Key,
    ListAgents,
    ListKeys,
    NewKey,
    RevokeKey,
    SetMaturity,
    TenantSettings,
)
from emery.rpc.operation import Page

router = json_router("settings")


@router.get("/settings")
async def get_settings(caller: Reporter) -> TenantSettings:
    return await caller.ask(GetSettings())


@router.patch("/settings")
async def change_settings(caller: Admin, command: ChangeSettings) -> TenantSettings:
    return await caller.ask(command)


@router.get("/agents")
async def list_agents(caller: Reporter, query: Annotated[ListAgents, Query()]) -> Page[Agent]:
    return await caller.ask(query)


@router.get("/agents/{id:path}")
async def get_agent(caller: Reporter, id: Id) -> Agent:
    return await caller.ask(GetAgent(id=id))


@router.put("/agents/{id:path}")
async def set_maturity(caller: Admin, id: Id, maturity: Annotated[Maturity, Body(embed=True)]) -> Agent:
    return await caller.ask(SetMaturity(id=id, maturity=maturity))


@router.get("/keys")
async def list_keys(caller: Admin, query: Annotated[ListKeys, Query()]) -> Page[Key]:
    return await caller.ask(query)


@router.post("/keys", status_code=201)
async def issue_key(caller: Admin, command: IssueKey) -> NewKey:
    return await caller.ask(command)


@router.delete("/keys/{id}")
async def revoke_key(caller: Admin, id: Id) -> Key:
    key = await caller.ask(RevokeKey(id=id))
    caller.backend.keyring.forget()
    return key
