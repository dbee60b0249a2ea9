"""Gives each mutation and each version of a skill its variant."""

from emery.events.envelope import Event
from emery.events.mutations import (
    MutationApproved,
    MutationCreated,
    MutationJudged,
    MutationProposed,
    MutationRejected,
)
from emery.events.skills import SkillMadeLive, SkillVersionAdded
from emery.events.values import Value
from emery.events.variants import ProxySignals, ProxySignalsRecorded, VariantCreated
from emery.fitness.variants import VARIANTS, prune, rescore, restore, scorecard_of
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Tx


class Version(Value):
    skill_id: str
    version: str
    name: str
    variant_id: str
    proven: bool
    live: bool = False


skills = Feature()
VERSIONS = Table("versions", Version, noun="version", key=("skill_id", "version"))


async def _learn(tx: Tx, variant_id: str, **news: bool) -> None:
    known = (await scorecard_of(tx, variant_id)).proxy or ProxySignals()
    await rescore(tx, ProxySignalsRecorded(variant_id=variant_id, signals=known.model_copy(update=news)))


@skills.react(MutationCreated)
async def _begin_mutation(tx: Tx, event: Event[MutationCreated]) -> None:
    mutation = event.data
    definition = {"skill": mutation.skill_name, "mutation_id": mutation.mutation_id, "goal": mutation.goal}
    parent = next(iter(mutation.parent_variant_ids), None)
    await rescore(
        tx, VariantCreated(**dict(mutation), workflow_definition=definition, parent_variant_id=parent)
    )


@skills.react(MutationProposed)
async def _prune_if_empty(tx: Tx, event: Event[MutationProposed]) -> None:
    if event.data.code is None:
        await prune(tx, event.data.variant_id, "Its mutation has no code.")


@skills.react(MutationJudged)
async def _score_proof(tx: Tx, event: Event[MutationJudged]) -> None:
    judged = event.data
    await _learn(tx, judged.variant_id, syntax_error=judged.syntax_error, execution_success=judged.ran)
    if judged.evidence.verdict == "refuted":
        await prune(tx, judged.variant_id, "Its mutation was refuted.")


@skills.react(MutationApproved)
async def _score_approval(tx: Tx, event: Event[MutationApproved]) -> None:
    await _learn(tx, event.data.variant_id, user_approved_proposal=True)


@skills.react(MutationRejected)
async def _score_rejection(tx: Tx, event: Event[MutationRejected]) -> None:
    await _learn(tx, event.data.variant_id, user_approved_proposal=False)
    await prune(tx, event.data.variant_id, "Its mutation was rejected.")


@skills.react(SkillVersionAdded)
async def _begin_version(tx: Tx, event: Event[SkillVersionAdded]) -> None:
    added = event.data
    if await VARIANTS.find(tx, added.variant_id):
        return  # It goes on as its mutation's variant.
    parent = await VERSIONS.find(tx, added.skill_id, added.parent_version)
    created = VariantCreated(
        variant_id=added.variant_id,
        agent_id=added.origin.agent_id,
        workflow_definition={"skill": added.name, "version": added.version},
        parent_variant_id=parent.variant_id if parent else None,
        skill_name=added.name,
    )
    await rescore(tx, created)
    if added.origin.kind == "candidate":
        await _learn(tx, added.variant_id, execution_success=True, user_approved_proposal=True)


@skills.react(SkillMadeLive)
async def _restore_live_variant(tx: Tx, event: Event[SkillMadeLive]) -> None:
    await restore(tx, (await VERSIONS.get(tx, event.data.skill_id, event.data.version)).variant_id)


@skills.project(SkillVersionAdded)
async def _keep_version(tx: Tx, event: Event[SkillVersionAdded]) -> None:
    await VERSIONS.put(tx, Version(**dict(event.data), proven=event.data.origin.proven))


@skills.project(SkillMadeLive)
async def _keep_live_version(tx: Tx, event: Event[SkillMadeLive]) -> None:
    await tx.execute(
        "UPDATE versions SET live = (version = $2) WHERE tenant_id = tenant() AND skill_id = $1",
        event.data.skill_id,
        event.data.version,
    )
