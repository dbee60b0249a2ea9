"""Each service's own copy of what the gates need: settings, maturity, caps and usage."""

from collections import defaultdict
from datetime import UTC, date, datetime
from decimal import Decimal

from emery.events.envelope import Event
from emery.events.tenants import (
    Allowance,
    AutoDev,
    Caps,
    LimitsSet,
    Maturity,
    MaturityChanged,
    SettingsChanged,
)
from emery.events.usage import ModelUsed, SandboxUsed
from emery.events.values import Value
from emery.runtime.database import Session
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Batch, Tx


class Tenant(Value):
    auto_dev: AutoDev = AutoDev()
    caps: Caps = Caps()
    allowance: Allowance = Allowance()


class Spent(Value):
    tokens: int = 0
    sandbox_seconds: float = 0


tenancy = Feature()
_TENANTS = Table("tenants", Tenant, noun="tenant", key=())
_SPENT = Table("daily_usage", Spent, noun="usage", key=("day",))


async def tenant_of(session: Session) -> Tenant:
    return await _TENANTS.find(session) or Tenant()


async def settings_of(batch: Batch, tenant_ids: set[str]) -> dict[str, AutoDev]:
    rows = await batch.fetch("SELECT tenant_id, auto_dev FROM tenants WHERE tenant_id = ANY($1)", tenant_ids)
    return dict.fromkeys(tenant_ids, AutoDev()) | {row[0]: AutoDev.model_validate(row[1]) for row in rows}


async def maturity_of(session: Session, agent_id: str) -> Maturity:
    sql = "SELECT maturity FROM agents WHERE tenant_id = tenant() AND id = $1"
    maturity: Maturity | None = await session.fetchval(sql, agent_id)
    return maturity or "student"


async def spent_today(session: Session) -> Spent:
    return await _SPENT.find(session, datetime.now(UTC).date()) or Spent()


@tenancy.project(SettingsChanged, LimitsSet)
async def _keep_tenant(tx: Tx, event: Event[SettingsChanged] | Event[LimitsSet]) -> None:
    await _TENANTS.put(tx, (await tenant_of(tx)).model_copy(update=dict(event.data)))
    await tx.execute("UPDATE jobs SET due_at = now() WHERE tenant_id = tenant() AND paused")


@tenancy.project(MaturityChanged)
async def _keep_maturity(tx: Tx, event: Event[MaturityChanged]) -> None:
    await tx.execute(
        "INSERT INTO agents VALUES (tenant(), $1, $2) ON CONFLICT (tenant_id, id) DO UPDATE SET maturity = $2",
        event.data.agent_id,
        event.data.maturity,
    )


@tenancy.project_batch(ModelUsed, SandboxUsed)
async def _add_usage(batch: Batch, events: list[Event[ModelUsed] | Event[SandboxUsed]]) -> None:
    tokens: dict[tuple[str, date], int] = defaultdict(int)
    seconds: dict[tuple[str, date], Decimal] = defaultdict(Decimal)
    for event in events:
        key = event.tenantid, event.time.astimezone(UTC).date()
        if isinstance(event.data, ModelUsed):
            tokens[key] += event.data.usage.total
        else:
            seconds[key] += Decimal(f"{event.data.seconds:.6f}")
    await batch.executemany(
        "INSERT INTO daily_usage AS d VALUES ($1, $2, $3, $4) ON CONFLICT (tenant_id, day) "
        "DO UPDATE SET tokens = d.tokens + $3, sandbox_seconds = d.sandbox_seconds + $4",
        [(*key, tokens[key], seconds[key]) for key in tokens.keys() | seconds.keys()],
    )
