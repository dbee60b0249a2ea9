"""The operator's routes."""

import uuid
from dataclasses import replace
from typing import Annotated

from fastapi import Query

from emery.events.envelope import derived_id
from emery.events.values import Id
from emery.gateway.bodies import json_router
from emery.gateway.callers import Operator
from emery.rpc.advisor import GetUsage, Usage
from emery.rpc.gateway import (
    Account,
    CreateTenant,
    GetLimits,
    IssueKey,
    ListTenants,
    NewKey,
    NewTenant,
    SetLimits,
    TenantLimits,
)
from emery.rpc.operation import Page

router = json_router("tenants")


@router.post("/tenants", status_code=201)
async def create_tenant(caller: Operator, command: CreateTenant) -> NewTenant:
    unique = derived_id("tenant", caller.idempotency_key) if caller.idempotency_key else uuid.uuid4()
    return await replace(caller, tenant_id=f"ten_{unique.hex[:20]}").ask(command)


@router.get("/tenants")
async def list_tenants(caller: Operator, query: Annotated[ListTenants, Query()]) -> Page[Account]:
    return await caller.ask(query)


@router.get("/tenants/{id}/limits")
async def get_limits(caller: Operator, id: Id) -> TenantLimits:
    return await replace(caller, tenant_id=id).ask(GetLimits())


@router.put("/tenants/{id}/limits")
async def set_limits(caller: Operator, id: Id, command: SetLimits) -> TenantLimits:
    """Replaces the tenant's caps and its sandbox allowance."""
    limits = await replace(caller, tenant_id=id).ask(command)
    caller.backend.keyring.forget()
    return limits


@router.get("/tenants/{id}/usage")
async def get_tenant_usage(caller: Operator, id: Id, query: Annotated[GetUsage, Query()]) -> Usage:
    tenant = replace(caller, tenant_id=id)
    await tenant.ask(GetLimits())  # The advisor can't tell an unknown tenant from an idle one.
    return await tenant.ask(query)


@router.post("/tenants/{id}/keys", status_code=201)
async def issue_tenant_key(caller: Operator, id: Id, command: IssueKey) -> NewKey:
    """For a tenant that has lost its keys."""
    return await replace(caller, tenant_id=id).ask(command)
