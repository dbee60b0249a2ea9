"""Takes reviewers' decisions on mutations, and has the registry add the approved ones."""

from contextlib import suppress

from emery.events.mutations import ApprovalRequested, MutationApproved, MutationRejected
from emery.events.skills import Origin
from emery.evolver.lifecycle import about, require_approvable, require_open, verdict_of
from emery.evolver.material import Version, cases_to_carry
from emery.evolver.mutations import APPROVE, MUTATIONS, reopen, view
from emery.evolver.parents import parent_from
from emery.evolver.skills import SKILLS, VERSIONS
from emery.rpc.errors import Conflict, Unavailable
from emery.rpc.evolver import ApproveMutation, Mutation, MutationView, RejectMutation
from emery.rpc.memento import AddVersion, VersionSummary
from emery.rpc.operation import Sender
from emery.runtime.feature import Feature
from emery.runtime.operations import Operations
from emery.runtime.peers import Peers
from emery.runtime.store import Context
from emery.runtime.transaction import Tx
from emery.runtime.workshop import Workshop

DEADLINE = 10
SLOTS = 4
"""Approvals have their own, so that a reviewer never waits behind proofs."""

review = Feature()


@review.handle(ApproveMutation)
async def approve(tx: Tx, command: ApproveMutation) -> MutationView | Conflict:
    """Records the approval. A job then has the registry add the version."""
    mutation = await MUTATIONS.get(tx, command.id)
    require_approvable(mutation)
    if await _reopen_if_stale(tx, mutation):
        return Conflict((await MUTATIONS.get(tx, mutation.id)).review_note or "")
    await request_approval(tx, mutation, live=command.live, automatic=False)
    return await view(tx, mutation.id)


async def request_approval(tx: Tx, mutation: Mutation, *, live: bool, automatic: bool) -> None:
    requested = ApprovalRequested(**about(mutation), live=live, automatic=automatic)
    await tx.emit(requested, once=f"{mutation.id}/{mutation.proofs}")


@review.handle(RejectMutation)
async def reject(tx: Tx, command: RejectMutation) -> MutationView:
    mutation = await MUTATIONS.get(tx, command.id)
    require_open(mutation)
    await tx.emit(MutationRejected(**about(mutation), reason=command.reason))
    await tx.audit(mutation.id, "review", "rejected", command.reason, mutation.agent_id)
    return await view(tx, mutation.id)


async def _withdraw(tx: Tx, mutation_id: str, reason: str) -> None:
    mutation = await MUTATIONS.get(tx, mutation_id)
    await reopen(tx, mutation, mutation.parent_version, f"The approval didn't go through. {reason}")


@review.job(APPROVE, give_up=_withdraw, slots=SLOTS)
async def add_version(context: Context[Workshop], mutation_id: str) -> None:
    """The registry adds a mutation once, so after a crash it is safe to ask again."""
    async with context.read() as session:
        mutation = await MUTATIONS.get(session, mutation_id)
        parent = await VERSIONS.get(session, mutation.parent_tool_id, mutation.parent_version)
        has_accepted = (await SKILLS.get(session, parent.skill_id)).accepted
    if has_accepted and parent.counterexamples:  # The new version needn't pass those that are accepted.
        parent = await parent_from(context, parent)
    added = None
    with suppress(Conflict):
        async with Peers.open(Operations(context.store, context.tools)) as peers:
            added = await peers.ask(
                _addition(mutation, parent), Sender(tenant_id=context.tenant_id), DEADLINE
            )
    async with context.transaction() as tx:
        if added:
            await _record_version(tx, mutation, added)
        elif not await _reopen_if_stale(tx, mutation):
            raise Unavailable("The evolver hasn't yet read which version is live.")


async def _record_version(tx: Tx, mutation: Mutation, added: VersionSummary) -> None:
    automatic = mutation.approved_automatically
    approved = MutationApproved(
        **about(mutation),
        version=added.version,
        live=mutation.goes_live,
        proven=added.origin.proven,
        automatic=automatic,
    )
    await tx.emit(approved)
    why = "it is proven and auto_promote is on" if automatic else "a reviewer approved it"
    reason = f"It is {mutation.tool_name} {added.version}: {why}."
    await tx.audit(mutation.id, "promotion", "success", reason, mutation.agent_id)


async def _reopen_if_stale(tx: Tx, mutation: Mutation) -> bool:
    """Has it proved against the live version, unless its evidence is about that one."""
    live = (await SKILLS.get(tx, mutation.parent_tool_id)).live_version
    if live == mutation.parent_version and mutation.evidence:
        return False
    why = (
        f"Its parent {mutation.parent_version} is no longer live"
        if mutation.evidence
        else "It has no verdict"
    )
    reason = f"{why}, so it is proved again against {live}. It can be approved after that."
    await reopen(tx, mutation, live, reason)
    return True


def _addition(mutation: Mutation, parent: Version) -> AddVersion:
    return AddVersion(
        skill_id=parent.skill_id,
        parent_version=parent.version,
        variant_id=mutation.variant_id,
        code=mutation.mutated_code or "",
        cases=cases_to_carry(parent, mutation.goal),
        workload=parent.workload,
        live=mutation.goes_live,
        origin=Origin(
            kind="mutation",
            id=mutation.id,
            agent_id=mutation.agent_id,
            task=mutation.mutation_prompt or None,
            proven=verdict_of(mutation) == "proven",
            goal=mutation.goal,
            speedup=speedup.estimate
            if (speedup := mutation.evidence and mutation.evidence.speedup)
            else None,
        ),
    )
