"""Whether a capability may be used. These are rules only: `permission` gathers what they need."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, Protocol, get_args

from emery.events.tenants import AutoDev, Capability, Maturity
from emery.rpc.errors import Forbidden, Limited, Refusal

LADDER: tuple[Maturity, ...] = get_args(Maturity)
NEEDS: dict[Capability, Maturity] = {
    "memento_skills": "intern",
    "alpha_evolver": "supervised",
    "background_evolution": "autonomous",
}

Period = Literal["hour", "day"]


@dataclass(frozen=True)
class Quota:
    name: str
    used: float
    limit: float | None
    period: Period = "day"


@dataclass(frozen=True)
class Use:
    tenant_id: str
    capability: Capability
    settings: AutoDev
    agent_id: str | None
    """None for a person's own request, which needs no maturity."""
    maturity: Maturity
    quotas: list[Quota]
    now: datetime


class CapabilityGate(Protocol):
    """An operator's own rule, registered in the entry-point group `emery.gates`. It can only add refusals."""

    def objection(self, use: Use) -> str | None: ...


def period_start(period: Period, now: datetime) -> datetime:
    hour = now.replace(minute=0, second=0, microsecond=0)
    return hour if period == "hour" else hour.replace(hour=0)


def switched_off(settings: AutoDev, capability: Capability) -> Refusal | None:
    for switch in ("enabled", capability):
        if not getattr(settings, switch):
            return Forbidden(f"auto_dev.{switch} is off.")
    return None


def exhausted(quotas: list[Quota], now: datetime) -> Refusal | None:
    full = [quota for quota in quotas if quota.limit is not None and quota.used >= quota.limit]
    if not full:
        return None
    quota = min(full, key=lambda quota: quota.period != "day")
    reset = period_start(quota.period, now) + timedelta(hours=1 if quota.period == "hour" else 24)
    return Limited(
        f"The limit on {quota.name} is reached: {quota.limit:.12g} per {quota.period} (UTC).",
        retry_after=(reset - now).total_seconds(),
    )


def refusal_of(use: Use) -> Refusal | None:
    return switched_off(use.settings, use.capability) or _immature(use) or exhausted(use.quotas, use.now)


def _immature(use: Use) -> Refusal | None:
    needed = NEEDS[use.capability]
    if use.agent_id is None or LADDER.index(use.maturity) >= LADDER.index(needed):
        return None
    return Forbidden(
        f"The maturity of agent {use.agent_id} is {use.maturity}, and auto_dev.{use.capability} needs {needed}."
    )
