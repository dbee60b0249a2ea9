"""Keeps variants and their scores."""

from collections import defaultdict
from typing import Any

from emery.events.envelope import Event
from emery.events.variants import (
    ProxySignalsRecorded,
    VariantCreated,
    VariantPruned,
    VariantRestored,
    VariantScored,
)
from emery.fitness.scoring import Scorecard
from emery.fitness.weighing import WEBHOOK_EVENTS, weigh_all
from emery.rpc.fitness import (
    CreateVariant,
    GetVariant,
    ListVariants,
    PruneVariant,
    RecordProxySignals,
    TopVariants,
    Variant,
)
from emery.rpc.operation import Page
from emery.runtime.database import Session
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Batch, Tx

variants = Feature()
VARIANTS = Table("variants", Variant, noun="variant")
_SCORECARDS = Table("scorecards", Scorecard, noun="scorecard")


async def scorecard_of(tx: Tx, variant_id: str) -> Scorecard:
    return await _SCORECARDS.find(tx, variant_id) or Scorecard(id=variant_id)


async def rescore(
    tx: Tx, fact: VariantCreated | ProxySignalsRecorded | VariantPruned | VariantRestored
) -> None:
    """Records a fact that bears on a score, and then tells the other services the score."""
    await tx.emit(fact)
    variant = await VARIANTS.find(tx, fact.variant_id)
    if variant and variant.fitness_score is not None:
        await tx.emit(score_of(variant))


def score_of(variant: Variant) -> VariantScored:
    return VariantScored(variant_id=variant.id, **dict(variant))


async def prune(tx: Tx, variant_id: str, reason: str) -> None:
    if not (await scorecard_of(tx, variant_id)).pruned:
        await rescore(tx, VariantPruned(variant_id=variant_id, reason=reason))


async def restore(tx: Tx, variant_id: str) -> None:
    if (await scorecard_of(tx, variant_id)).pruned:
        await rescore(tx, VariantRestored(variant_id=variant_id))


@variants.handle(CreateVariant)
async def create_variant(tx: Tx, command: CreateVariant) -> Variant:
    if command.parent_variant_id:
        await VARIANTS.get(tx, command.parent_variant_id)
    created = VariantCreated(variant_id=tx.new_id("var"), **dict(command))
    await rescore(tx, created)
    return await VARIANTS.get(tx, created.variant_id)


@variants.handle(GetVariant)
async def get_variant(tx: Tx, query: GetVariant) -> Variant:
    return await VARIANTS.get(tx, query.id)


@variants.handle(ListVariants)
async def list_variants(tx: Tx, query: ListVariants) -> Page[Variant]:
    return await VARIANTS.page(
        tx, query, agent_id=query.agent_id, skill_name=query.skill, evaluation_status=query.status
    )


@variants.handle(TopVariants)
async def top_variants(tx: Tx, query: TopVariants) -> Page[Variant]:
    best = await VARIANTS.select(
        tx,
        "fitness_score > 0 AND evaluation_status <> 'pruned' "
        "AND ($1::text IS NULL OR agent_id = $1) AND ($2::text IS NULL OR skill_name = $2)",
        *(query.agent_id, query.skill, query.limit),
        then="ORDER BY fitness_score DESC, created_at, id LIMIT $3",
    )
    return Page(items=best)


@variants.handle(RecordProxySignals)
async def record_proxy_signals(tx: Tx, command: RecordProxySignals) -> Variant:
    await VARIANTS.get(tx, command.id)
    await rescore(tx, ProxySignalsRecorded(variant_id=command.id, signals=command.signals))
    return await VARIANTS.get(tx, command.id)


@variants.handle(PruneVariant)
async def prune_variant(tx: Tx, command: PruneVariant) -> Variant:
    await VARIANTS.get(tx, command.id)
    await prune(tx, command.id, command.reason)
    return await VARIANTS.get(tx, command.id)


@variants.project(VariantCreated)
async def _keep_variant(tx: Tx, event: Event[VariantCreated]) -> None:
    variant = Variant(id=event.data.variant_id, **dict(event.data), created_at=event.time)
    await VARIANTS.put(tx, variant)
    await _show(tx, [(tx.tenant_id, await scorecard_of(tx, variant.id))])


@variants.project(ProxySignalsRecorded, VariantPruned, VariantRestored)
async def _keep_scorecard(tx: Tx, event: Event[Any]) -> None:
    card = await scorecard_of(tx, event.data.variant_id)
    if isinstance(event.data, ProxySignalsRecorded):
        card = card.model_copy(update={"proxy": event.data.signals, "evaluated_at": event.time})
    else:
        card = card.model_copy(update={"pruned": isinstance(event.data, VariantPruned)})
    await _SCORECARDS.put(tx, card)
    await _show(tx, [(tx.tenant_id, card)])


@variants.project_batch(*WEBHOOK_EVENTS)
async def _keep_webhooks(batch: Batch, events: list[Event[Any]]) -> None:
    webhooks = defaultdict(list)
    for event, weighed in await weigh_all(batch, events):
        webhooks[event.tenantid, event.data.variant_id].append(weighed)
    known = await _SCORECARDS.find_many(batch, webhooks)
    cards = [
        (key[0], (known.get(key) or Scorecard(id=key[1])).with_webhooks(*its_own))
        for key, its_own in webhooks.items()
    ]
    await _SCORECARDS.put_many(batch, cards)
    await _show(batch, cards)


async def _show(session: Session, cards: list[tuple[str, Scorecard]]) -> None:
    await session.executemany(
        "UPDATE variants SET fitness_score = $3, fitness_signals = $4, evaluation_status = $5, "
        "last_evaluated_at = $6 WHERE tenant_id = $1 AND id = $2",
        [(tenant_id, c.id, c.score, c.signals, c.status, c.evaluated_at) for tenant_id, c in cards],
    )
