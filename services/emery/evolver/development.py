"""Takes a pending mutation one step at a time: propose, then prove.

Each step ends in an event, so a restart repeats nothing that was paid for.
"""

import asyncio

from emery.events.audit import Result
from emery.events.evidence import Evidence
from emery.events.usage import ModelUsed
from emery.evolver.briefing import claim_for, task_for, with_work_to_time
from emery.evolver.experiments import EXPERIMENTS
from emery.evolver.lifecycle import as_repeat, bears_on, judgement
from emery.evolver.limits import capability_of, costs_tokens
from emery.evolver.material import Parent
from emery.evolver.mutations import DEVELOP, MUTATIONS, abandon, record, tries_at
from emery.evolver.parents import bench_for, parent_from, why_it_wont_load
from emery.evolver.skills import VERSIONS
from emery.proposers.protocol import SEARCH, Proposal, Task
from emery.rpc.errors import Refusal
from emery.rpc.evolver import Mutation
from emery.runtime.feature import Feature
from emery.runtime.gates import switched_off
from emery.runtime.jobs import LeaseLost
from emery.runtime.permission import refusal_to_use
from emery.runtime.store import Context
from emery.runtime.tenancy import tenant_of
from emery.runtime.transaction import Tx
from emery.runtime.watched_steps import watched_proof, watched_proposal
from emery.runtime.workshop import Workshop, sandbox_for

development = Feature()


@development.job(DEVELOP, give_up=abandon)
async def develop(context: Context[Workshop], mutation_id: str) -> None:
    async with context.transaction() as tx:
        mutation = await MUTATIONS.get(tx, mutation_id)
        if refusal := await _refusal(tx, mutation):
            await abandon(tx, mutation_id, refusal.detail)
            return
    async with context.read() as session:
        version = await VERSIONS.get(session, mutation.parent_tool_id, mutation.parent_version)
        parents = [await MUTATIONS.get(session, each) for each in mutation.parent_mutation_ids]
        tries = await tries_at(session, version, mutation.goal, mutation.evaluator)
    earlier = [each for each in tries if bears_on(each, in_experiment=mutation.experiment_id is not None)]
    version = await parent_from(context, version)
    if mutation.mutated_code is not None:
        await _judge(context, mutation, version, earlier)
        return
    if mutation.proposer == SEARCH and (fault := await why_it_wont_load(context, version, mutation.id)):
        await _keep(context, mutation, Proposal(reason=fault))
        return
    task = await task_for(
        *(version, parents, earlier, context.tools.proof, await sandbox_for(context)),
        goal=mutation.goal,
        wish=mutation.mutation_prompt,
        evaluator=mutation.evaluator,
    )
    await _keep(context, mutation, await propose(context, mutation.proposer, task, version))


async def propose(context: Context[Workshop], name: str, task: Task, version: Parent) -> Proposal:
    proposer = next((each for each in context.tools.proposers if each.name == name), None)
    if proposer is None:
        return Proposal(reason=f"The {name} proposer is no longer configured.")
    sandbox = await sandbox_for(context)
    return await watched_proposal(proposer, await with_work_to_time(task, version, sandbox), sandbox)


async def _refusal(tx: Tx, mutation: Mutation) -> Refusal | None:
    """A spent budget buys nothing more, but code that is paid for still gets its verdict."""
    capability = capability_of(await EXPERIMENTS.find(tx, mutation.experiment_id))
    if mutation.mutated_code is not None:
        return switched_off((await tenant_of(tx)).auto_dev, capability)
    return await refusal_to_use(
        tx, capability, mutation.agent_id, [], spends_tokens=costs_tokens(mutation.proposer)
    )


async def _keep(context: Context[Workshop], mutation: Mutation, proposal: Proposal) -> None:
    bill = [ModelUsed(subject=mutation.id, usage=proposal.usage)] if proposal.usage else []
    try:
        async with context.transaction() as tx:
            await tx.emit(*bill)
            await record(tx, mutation, proposal)
    except LeaseLost:
        async with context.store.transaction(context.origin) as tx:
            await tx.emit(*bill)  # The reply is no longer wanted, but it was paid for.
        raise


async def _judge(
    context: Context[Workshop], mutation: Mutation, version: Parent, earlier: list[Mutation]
) -> None:
    # A second proof gets inputs and timings of its own.
    proof = context.tools.proof.model_copy(update={"seed": context.tools.proof.seed + mutation.proofs})
    claim = await claim_for(mutation, version, proof, await sandbox_for(context))
    evidence = None if mutation.proofs else await asyncio.to_thread(as_repeat, claim.code, earlier)
    evidence = evidence or await watched_proof(claim, *await bench_for(context, version, mutation.id, proof))
    if mutation.goal == "tokens":
        evidence = _without_a_saving(evidence)
    judged = await asyncio.to_thread(judgement, mutation, evidence)
    async with context.transaction() as tx:
        await tx.emit(judged)
        reason = f"It is {evidence.verdict}. {evidence.reason}"
        result: Result = "success" if evidence.verdict == "proven" else "failed"
        await tx.audit(mutation.id, "validation", result, reason, mutation.agent_id)


def _without_a_saving(evidence: Evidence) -> Evidence:
    """The same behaviour is only half of the claim that a change spends fewer tokens."""
    if evidence.verdict != "proven" or evidence.token_saving:
        return evidence
    reason = (
        f"No token saving was measured: the skill doesn't ask a model through emery_relay. {evidence.reason}"
    )
    return evidence.model_copy(update={"verdict": "unproven", "reason": reason})
