"""Keeps and gathers the facts that guidance rests on."""

from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from emery.advisor.advice import Situation
from emery.advisor.settings import settings
from emery.events.envelope import Event
from emery.events.mutations import (
    MutationAbandoned,
    MutationCreated,
    MutationJudged,
    MutationProposed,
    MutationReopened,
)
from emery.events.variants import VariantCreated, VariantScored
from emery.rpc.advisor import DataSummary
from emery.runtime.database import Session
from emery.runtime.feature import Feature
from emery.runtime.gates import Quota, period_start
from emery.runtime.permission import sandbox_quota, token_quota
from emery.runtime.tenancy import tenant_of
from emery.runtime.transaction import Batch, Tx

situation = Feature()

_OF_AGENT = "tenant_id = tenant() AND ($1::text IS NULL OR agent_id = $1)"
_SUMMARY = f"""
    WITH scored AS (SELECT * FROM scores WHERE {_OF_AGENT} AND score IS NOT NULL),
    best AS (SELECT * FROM scored WHERE NOT pruned ORDER BY score DESC, created_at LIMIT 1)
    SELECT count(*) AS num_mutations,
        count(*) FILTER (WHERE passed) AS passed_mutations,
        count(*) FILTER (WHERE NOT passed) AS failed_mutations,
        coalesce((SELECT score FROM best), 0) AS top_fitness_score,
        coalesce((SELECT round(avg(score), 9) FROM scored WHERE NOT pruned), 0) AS avg_fitness_score,
        (SELECT count(*) FROM scored WHERE created_at > (SELECT created_at FROM best)) AS variants_since_best
    FROM mutations WHERE {_OF_AGENT}
"""
_RECENT = f"SELECT passed FROM mutations WHERE {_OF_AGENT} ORDER BY created_at DESC, id DESC LIMIT $2"
_SINCE = "SELECT count(*) FROM mutations WHERE tenant_id = tenant() AND created_at >= $1"


async def situation_of(session: Session, agent_id: str | None) -> Situation:
    auto_dev = (await tenant_of(session)).auto_dev
    (totals,) = await session.fetch(_SUMMARY, agent_id)
    today = await session.fetchval(_SINCE, period_start("day", datetime.now(UTC)))
    return Situation(
        enabled=auto_dev.enabled,
        summary=DataSummary.model_validate(dict(totals)),
        recent=[row[0] for row in await session.fetch(_RECENT, agent_id, settings().recent_mutations)],
        variants_since_best=totals["variants_since_best"],
        quotas=[
            Quota("mutations", today, auto_dev.max_mutations_per_day),
            await token_quota(session),
            await sandbox_quota(session),
        ],
    )


@situation.project(MutationCreated)
async def _keep_mutation(tx: Tx, event: Event[MutationCreated]) -> None:
    sql = "INSERT INTO mutations VALUES (tenant(), $1, $2, NULL, $3)"
    await tx.execute(sql, event.data.mutation_id, event.data.agent_id, event.time)


@situation.project(MutationProposed, MutationJudged, MutationAbandoned, MutationReopened)
async def _keep_result(tx: Tx, event: Event[Any]) -> None:
    sql = "UPDATE mutations SET passed = $2 WHERE tenant_id = tenant() AND id = $1"
    await tx.execute(sql, event.data.mutation_id, has_passed(event.data))


def has_passed(fact: object) -> bool | None:
    """What an event of its proof says of a mutation. None is that it is pending."""
    match fact:
        case MutationJudged(evidence=evidence):
            return evidence.verdict == "proven"
        case MutationProposed(code=None) | MutationAbandoned():
            return False
    return None


@situation.project(VariantCreated)
async def _keep_variant(tx: Tx, event: Event[VariantCreated]) -> None:
    sql = "INSERT INTO scores (tenant_id, variant_id, agent_id, created_at) VALUES (tenant(), $1, $2, $3)"
    await tx.execute(sql, event.data.variant_id, event.data.agent_id, event.time)


@situation.project_batch(VariantScored)
async def _keep_scores(batch: Batch, events: list[Event[VariantScored]]) -> None:
    await batch.executemany(
        "UPDATE scores SET score = $3, pruned = $4 WHERE tenant_id = $1 AND variant_id = $2",
        [
            (*key, Decimal(str(scored.fitness_score)), scored.evaluation_status == "pruned")
            for key, scored in latest_scores(events).items()
        ],
    )


def latest_scores(events: list[Event[VariantScored]]) -> dict[tuple[str, str], VariantScored]:
    return {(event.tenantid, event.data.variant_id): event.data for event in events}
