"""Takes an experiment one step at a time: start a try, pick the winner, or end."""

from dataclasses import dataclass
from random import Random

from emery.events.experiments import ExperimentStarted, SearchFoundNothing, WinnerPicked
from emery.evolver.briefing import task_for
from emery.evolver.development import propose
from emery.evolver.experiments import ADVANCE, EXPERIMENTS, end
from emery.evolver.lifecycle import bears_on
from emery.evolver.limits import capability_of, refusal_to_mutate
from emery.evolver.material import Version
from emery.evolver.mutations import create, record, reopen, tries_at
from emery.evolver.parents import bench_for, parent_from, why_it_wont_load
from emery.evolver.planning import inheritance, needs_second_proof, next_proposer, why_to_stop
from emery.evolver.population import choose_parents, winners
from emery.evolver.review import request_approval
from emery.evolver.settings import settings
from emery.evolver.skills import SKILLS, VERSIONS, scores_of
from emery.proof.cases import check_cases
from emery.proof.verdicts import Inconclusive
from emery.proposers.protocol import SEARCH
from emery.rpc.evolver import Experiment, Mutation
from emery.runtime.feature import Feature
from emery.runtime.gates import switched_off
from emery.runtime.store import Context
from emery.runtime.tenancy import tenant_of
from emery.runtime.transaction import Tx
from emery.runtime.workshop import Workshop, sandbox_for
from emery.sandbox.protocol import Within

evolution = Feature()


@dataclass(frozen=True)
class Standing:
    """An experiment, with what its next step depends on."""

    experiment: Experiment
    version: Version
    tries: list[Mutation]

    @classmethod
    async def load(cls, tx: Tx, experiment_id: str) -> "Standing":
        experiment = await EXPERIMENTS.get(tx, experiment_id)
        version = await VERSIONS.get(tx, experiment.skill_id, experiment.parent_version)
        return cls(experiment, version, await tries_at(tx, version, experiment.goal, experiment.evaluator))

    @property
    def pool(self) -> list[Mutation]:
        return inheritance(self.experiment, self.tries)


async def _give_up(tx: Tx, experiment_id: str, reason: str) -> None:
    await end(tx, await EXPERIMENTS.get(tx, experiment_id), "failed", reason)


@evolution.job(ADVANCE, give_up=_give_up)
async def advance(context: Context[Workshop], experiment_id: str) -> None:
    async with context.transaction() as tx:
        experiment = await EXPERIMENTS.get(tx, experiment_id)
        if refusal := switched_off((await tenant_of(tx)).auto_dev, capability_of(experiment)):
            await end(tx, experiment, "cancelled", refusal.detail)
            return
    await (_begin if experiment.status == "pending" else _take_a_step)(context, experiment)


async def _begin(context: Context[Workshop], experiment: Experiment) -> None:
    async with context.read() as session:
        version = await VERSIONS.get(session, experiment.skill_id, experiment.parent_version)
    fault = await why_it_wont_load(context, await parent_from(context, version), experiment.id)
    async with context.transaction() as tx:
        await tx.emit(ExperimentStarted(experiment_id=experiment.id))
        if fault:
            await end(tx, experiment, "failed", fault)


async def _take_a_step(context: Context[Workshop], experiment: Experiment) -> None:
    async with context.transaction() as tx:
        standing = await Standing.load(tx, experiment.id)
        experiment = standing.experiment
        proposer = next_proposer(experiment, [each.name for each in context.tools.proposers])
        reason = why_to_stop(experiment, standing.pool, tx.now)
        reason = reason or await _hindrance(tx, experiment, proposer, context.tools)
        if proposer and proposer != SEARCH and not reason:
            # The try is counted before it is paid for, so that the limit holds under concurrency.
            await _create(tx, standing, proposer, await _parents(tx, standing))
            return
    await (_conclude(context, standing, reason) if reason else _search(context, standing))


async def _hindrance(tx: Tx, experiment: Experiment, proposer: str | None, tools: Workshop) -> str | None:
    if proposer is None:
        return f"{experiment.progress[-1].reason}{'' if tools.model else ' No model is configured.'}"
    refusal = await refusal_to_mutate(tx, capability_of(experiment), experiment.agent_id, proposer)
    return refusal.detail if refusal else None


async def _parents(tx: Tx, standing: Standing) -> list[Mutation]:
    scores = await scores_of(tx, [each.variant_id for each in standing.pool])
    outcomes = {
        each.variant_id: each.fitness_score for each in scores if each.evaluation_status == "evaluated"
    }
    chance = Random(f"{standing.experiment.id}/{standing.experiment.iterations}")
    return choose_parents(standing.version.code, standing.pool, outcomes, settings().population, chance)


async def _create(tx: Tx, standing: Standing, proposer: str, parents: list[Mutation]) -> Mutation:
    experiment = standing.experiment
    return await create(
        *(tx, standing.version, parents),
        **experiment.model_dump(include={"goal", "evaluator", "agent_id"}),
        experiment_id=experiment.id,
        proposer=proposer,
        prompt=experiment.objective,
    )


async def _search(context: Context[Workshop], standing: Standing) -> None:
    """Search has no luck to try, so it starts from the best so far. Only what it puts forward is a mutation."""
    experiment, parents = standing.experiment, winners(standing.pool)[:2]
    earlier = [each for each in standing.tries if bears_on(each, in_experiment=True)]
    version = await parent_from(context, standing.version)
    task = await task_for(
        *(version, parents, earlier, context.tools.proof, await sandbox_for(context)),
        goal=experiment.goal,
        wish=experiment.objective,
        evaluator=experiment.evaluator,
    )
    proposal = await propose(context, SEARCH, task, version)
    async with context.transaction() as tx:
        if proposal.code is None:
            parent_ids = [each.id for each in parents]
            await tx.emit(
                SearchFoundNothing(
                    experiment_id=experiment.id, parent_mutation_ids=parent_ids, reason=proposal.reason
                )
            )
        elif not await _hindrance(tx, experiment, SEARCH, context.tools):  # Else the next step ends it.
            await record(tx, await _create(tx, standing, SEARCH, parents), proposal)


async def _conclude(context: Context[Workshop], standing: Standing, reason: str) -> None:
    is_a_guess = bool(winners(standing.pool)) and await _is_a_guess(context, standing)
    async with context.transaction() as tx:
        standing = await Standing.load(tx, standing.experiment.id)  # A reviewer may have acted meanwhile.
        experiment, winner = standing.experiment, next(iter(winners(standing.pool)), None)
        if winner and needs_second_proof(experiment, winner, standing.pool):
            await reopen(
                tx, winner, winner.parent_version, "It was picked as the best, so it is proved again."
            )
            await tx.emit(WinnerPicked(experiment_id=experiment.id, mutation_id=winner.id))
            return
        await end(tx, experiment, "completed" if winner or experiment.progress else "failed", reason)
        if winner and winner.review_status == "open":
            await _promote_or_wait(tx, experiment, winner, is_a_guess)


async def _is_a_guess(context: Context[Workshop], standing: Standing) -> bool:
    """A repair of a parent that fails no case only stops an error, and nothing says its answer is right."""
    if standing.experiment.goal != "repair":
        return False
    parent = await parent_from(context, standing.version)
    sandbox, proof = await bench_for(context, parent, standing.experiment.id, context.tools.proof)
    try:
        results = await check_cases(
            Within(sandbox, parent.artifact), parent.code, parent.entry_point, parent.cases, proof
        )
    except Inconclusive:
        return True
    return all(result.passed for result in results)


async def _promote_or_wait(tx: Tx, experiment: Experiment, winner: Mutation, is_a_guess: bool) -> None:
    auto_dev = (await tenant_of(tx)).auto_dev
    if not auto_dev.auto_promote or switched_off(auto_dev, capability_of(experiment)):
        why = "auto_promote is off"
    elif is_a_guess:
        why = "no expected value backs what it returns where its parent fails"
    elif (await SKILLS.get(tx, experiment.skill_id)).live_version != winner.parent_version:
        why = "its parent is no longer live"
    else:
        await request_approval(tx, winner, live=True, automatic=True)
        return
    await tx.audit(winner.id, "promotion", "skipped", f"It waits for a reviewer: {why}.", winner.agent_id)
