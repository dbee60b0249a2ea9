"""Whether an agent may have one more candidate now."""

from emery.rpc.errors import Refusal
from emery.runtime.gates import Period, Quota, period_start
from emery.runtime.permission import refusal_to_use
from emery.runtime.tenancy import tenant_of
from emery.runtime.transaction import Tx


async def refusal_to_create(tx: Tx, agent_id: str, *, by_person: bool) -> Refusal | None:
    async def quota(period: Period, limit: int) -> Quota:
        sql = "SELECT count(*) FROM candidates WHERE tenant_id = tenant() AND agent_id = $1 AND created_at >= $2"
        used = await tx.fetchval(sql, agent_id, period_start(period, tx.now))
        return Quota(f"skill candidates for agent {agent_id}", used, limit, period)

    limits = (await tenant_of(tx)).auto_dev
    quotas = [
        await quota("day", limits.max_skill_candidates_per_day),
        await quota("hour", limits.max_skill_candidates_per_hour),
    ]
    return await refusal_to_use(tx, "memento_skills", None if by_person else agent_id, quotas)
