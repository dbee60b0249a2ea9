"""Whether the evolver may do more for a tenant now."""

from datetime import UTC, datetime

from emery.events.tenants import Capability
from emery.evolver.lifecycle import CALLER
from emery.proposers.protocol import SEARCH
from emery.rpc.errors import Refusal
from emery.rpc.evolver import Experiment
from emery.runtime.database import Session
from emery.runtime.gates import Quota, period_start
from emery.runtime.permission import refusal_to_use
from emery.runtime.tenancy import tenant_of


def capability_of(experiment: Experiment | None) -> Capability:
    return "background_evolution" if experiment and experiment.execution_id else "alpha_evolver"


async def refusal_to_mutate(
    session: Session, capability: Capability, agent_id: str | None, proposer: str = SEARCH
) -> Refusal | None:
    """Why there can't be one more mutation."""
    sql = "SELECT count(*) FROM mutations WHERE tenant_id = tenant() AND created_at >= $1"
    used = await session.fetchval(sql, period_start("day", datetime.now(UTC)))
    quota = Quota("mutations", used, (await tenant_of(session)).auto_dev.max_mutations_per_day)
    return await refusal_to_use(session, capability, agent_id, [quota], spends_tokens=costs_tokens(proposer))


def costs_tokens(proposer: str) -> bool:
    return proposer not in (CALLER, SEARCH)
