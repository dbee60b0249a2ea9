"""Keeps mutations, and shows them to reviewers."""

import asyncio
from typing import Any

from emery.events.envelope import Event
from emery.events.mutations import (
    ApprovalRequested,
    MutationAbandoned,
    MutationApproved,
    MutationCreated,
    MutationJudged,
    MutationProposed,
    MutationRejected,
    MutationReopened,
)
from emery.events.values import Goal
from emery.evolver.lifecycle import about, begin, evolve, is_pending, verdict_of
from emery.evolver.material import Source, with_counterexample
from emery.evolver.settings import settings
from emery.evolver.skills import SKILLS, SOURCES, VERSIONS, id_to_filter_by, scores_of
from emery.proposers.protocol import Proposal
from emery.rpc.evolver import GetMutation, ListMutations, Mutation, MutationView
from emery.rpc.operation import Page
from emery.runtime.database import Session
from emery.runtime.diffs import unified_diff
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

DEVELOP = "mutation"
APPROVE = "approval"
CHANGES = (
    MutationProposed,
    MutationJudged,
    MutationAbandoned,
    MutationReopened,
    ApprovalRequested,
    MutationApproved,
    MutationRejected,
)

mutations = Feature()
MUTATIONS = Table("mutations", Mutation, noun="mutation")


@mutations.handle(GetMutation)
async def get_mutation(tx: Tx, query: GetMutation) -> MutationView:
    return await view(tx, query.id)


@mutations.handle(ListMutations)
async def list_mutations(tx: Tx, query: ListMutations) -> Page[MutationView]:
    page = await MUTATIONS.page(
        tx,
        query,
        parent_tool_id=await id_to_filter_by(tx, query.skill),
        experiment_id=query.experiment_id,
        agent_id=query.agent_id,
        sandbox_status=query.status,
        review_status=query.review_status,
    )
    return Page(items=await _views(tx, page.items), next=page.next)


async def view(session: Session, mutation_id: str) -> MutationView:
    (shown,) = await _views(session, [await MUTATIONS.get(session, mutation_id)])
    return shown


async def create(tx: Tx, parent: Source, parents: list[Mutation], **fields: Any) -> Mutation:
    """It changes `parents` or, with none, the version itself. `fields` are those of `MutationCreated`."""
    created = MutationCreated(
        mutation_id=tx.new_id("mut"),
        variant_id=tx.new_id("var"),
        skill_id=parent.skill_id,
        skill_name=parent.name,
        parent_version=parent.version,
        parent_variant_ids=[each.variant_id for each in parents] or [parent.variant_id],
        parent_mutation_ids=[each.id for each in parents],
        **fields,
    )
    await tx.emit(created)
    return await MUTATIONS.get(tx, created.mutation_id)


async def record(tx: Tx, mutation: Mutation, proposal: Proposal) -> None:
    tokens = proposal.usage.total if proposal.usage else None
    await tx.emit(
        MutationProposed(**about(mutation), **dict(proposal), proposer=mutation.proposer, tokens=tokens)
    )
    if proposal.code is None:
        await tx.audit(mutation.id, "mutation", "failed", proposal.reason, mutation.agent_id)


async def abandon(tx: Tx, mutation_id: str, reason: str) -> None:
    mutation = await MUTATIONS.get(tx, mutation_id)
    await tx.emit(MutationAbandoned(**about(mutation), reason=reason))
    await tx.audit(mutation.id, "mutation", "skipped", reason, mutation.agent_id)


async def reopen(tx: Tx, mutation: Mutation, version: str, reason: str) -> None:
    await tx.emit(MutationReopened(**about(mutation), parent_version=version, reason=reason))
    await tx.audit(mutation.id, "validation", "skipped", reason, mutation.agent_id)


async def tries_at(session: Session, parent: Source, goal: Goal, evaluator: str | None) -> list[Mutation]:
    """The latest mutations of this version that had the same aim, oldest first.

    What was refuted before a reviewer accepted a difference may be tried again.
    """
    latest = await MUTATIONS.select(
        session,
        "parent_tool_id = $1 AND parent_version = $2 AND goal = $3 AND evaluator IS NOT DISTINCT FROM $4",
        *(parent.skill_id, parent.version, goal, evaluator, settings().tries_remembered),
        then="ORDER BY created_at DESC, id DESC LIMIT $5",
    )
    since = (await SKILLS.get(session, parent.skill_id)).rules_changed_at
    return [
        each
        for each in latest[::-1]
        if not (since and each.created_at < since and verdict_of(each) == "refuted")
    ]


async def _views(session: Session, some: list[Mutation]) -> list[MutationView]:
    versions = {(each.parent_tool_id, each.parent_version) for each in some}
    parents = {version: await SOURCES.get(session, *version) for version in versions}
    variant_ids = [each.variant_id for each in some] + [each.variant_id for each in parents.values()]
    scores = {each.variant_id: each.fitness_score for each in await scores_of(session, variant_ids)}

    def show(mutation: Mutation) -> MutationView:
        parent, code = parents[mutation.parent_tool_id, mutation.parent_version], mutation.mutated_code
        path = parent.repository.path if parent.repository else f"{parent.name}.py"
        return MutationView(
            **dict(mutation),
            entry_point=parent.entry_point,
            parent_code=parent.code,
            diff="" if code is None else unified_diff(parent.code, code, path),
            fitness_score=scores.get(mutation.variant_id),
            parent_fitness_score=scores.get(parent.variant_id),
        )

    return await asyncio.to_thread(lambda: [show(each) for each in some])


@mutations.project(MutationCreated)
async def _begin(tx: Tx, event: Event[MutationCreated]) -> None:
    await _keep(tx, begin(event))


@mutations.project(*CHANGES)
async def _evolve(tx: Tx, event: Event[Any]) -> None:
    await _keep(tx, evolve(await MUTATIONS.get(tx, event.data.mutation_id), event))


@mutations.project(MutationJudged)
async def _keep_counterexample(tx: Tx, event: Event[MutationJudged]) -> None:
    judged = event.data
    if judged.evidence.counterexample:
        goal = (await MUTATIONS.get(tx, judged.mutation_id)).goal
        parent = await VERSIONS.get(tx, judged.skill_id, judged.parent_version)
        await VERSIONS.put(tx, with_counterexample(parent, goal, judged.evidence))


async def _keep(tx: Tx, mutation: Mutation) -> None:
    await MUTATIONS.put(tx, mutation)
    for job, is_due in ((DEVELOP, is_pending(mutation)), (APPROVE, mutation.review_status == "approving")):
        await (tx.enqueue if is_due else tx.finish)(job, mutation.id)
