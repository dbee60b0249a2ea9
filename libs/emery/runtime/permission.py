"""Asks the gates. Under a transaction's tenant lock, an answer stays true until the commit."""

import logging
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import entry_points

from emery.events.tenants import Capability
from emery.rpc.errors import Forbidden, Refusal
from emery.runtime.database import Session
from emery.runtime.gates import CapabilityGate, Quota, Use, exhausted, refusal_of
from emery.runtime.tenancy import Spent, Tenant, maturity_of, spent_today, tenant_of

logger = logging.getLogger(__name__)


async def refusal_to_use(
    session: Session,
    capability: Capability,
    agent_id: str | None,
    quotas: list[Quota],
    *,
    spends_tokens: bool = False,
) -> Refusal | None:
    """Why the agent, or with no agent a person, may not use the capability now. The operator's caps count too."""
    tenant, spent = await tenant_of(session), await spent_today(session)
    tokens = [_tokens(tenant, spent)] if spends_tokens else []
    use = Use(
        tenant_id=session.tenant_id,
        capability=capability,
        settings=tenant.auto_dev,
        agent_id=agent_id,
        maturity=await maturity_of(session, agent_id) if agent_id else "student",
        quotas=[*quotas, *tokens, _sandbox_seconds(tenant, spent)],
        now=datetime.now(UTC),
    )
    return refusal_of(use) or _custom_refusal(use)


async def sandbox_quota(session: Session) -> Quota:
    return _sandbox_seconds(await tenant_of(session), await spent_today(session))


async def token_quota(session: Session) -> Quota:
    return _tokens(await tenant_of(session), await spent_today(session))


def used_up(quota: Quota) -> Refusal | None:
    return exhausted([quota], datetime.now(UTC))


def _sandbox_seconds(tenant: Tenant, spent: Spent) -> Quota:
    return Quota("sandbox seconds", spent.sandbox_seconds, tenant.caps.sandbox_seconds_per_day)


def _tokens(tenant: Tenant, spent: Spent) -> Quota:
    return Quota("model tokens", spent.tokens, tenant.caps.tokens_per_day)


def _custom_refusal(use: Use) -> Refusal | None:
    try:
        objections = [gate.objection(use) for gate in _custom_gates()]
    except Exception:
        logger.exception("A capability gate failed")
        return Forbidden("A capability gate failed, so the use is denied.")
    return next((Forbidden(objection) for objection in objections if objection), None)


@cache
def _custom_gates() -> list[CapabilityGate]:
    return [entry.load()() for entry in entry_points(group="emery.gates")]
