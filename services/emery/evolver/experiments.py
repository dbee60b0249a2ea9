"""Keeps experiments, and starts and ends them."""

from typing import Any

from emery.events.audit import Result
from emery.events.envelope import Event
from emery.events.experiments import (
    Ending,
    ExperimentEnded,
    ExperimentRequested,
    ExperimentStarted,
    SearchFoundNothing,
    WinnerPicked,
)
from emery.events.mutations import MutationCreated
from emery.evolver.limits import refusal_to_mutate
from emery.evolver.material import with_inputs
from emery.evolver.mutations import CHANGES, MUTATIONS, abandon, tries_at
from emery.evolver.planning import inheritance, is_over, seconds_used, with_empty_search, with_mutation
from emery.evolver.population import winners
from emery.evolver.requests import require_usable
from emery.evolver.settings import settings
from emery.evolver.skills import SOURCES, VERSIONS, Skill, id_to_filter_by, skill_named
from emery.rpc.errors import Conflict, Refusal
from emery.rpc.evolver import CancelExperiment, Experiment, GetExperiment, ListExperiments, StartExperiment
from emery.rpc.operation import Page
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

ADVANCE = "experiment"

experiments = Feature()
EXPERIMENTS = Table("experiments", Experiment, noun="experiment")


@experiments.handle(GetExperiment)
async def get_experiment(tx: Tx, query: GetExperiment) -> Experiment:
    return await EXPERIMENTS.get(tx, query.id)


@experiments.handle(ListExperiments)
async def list_experiments(tx: Tx, query: ListExperiments) -> Page[Experiment]:
    skill_id = await id_to_filter_by(tx, query.skill)
    return await EXPERIMENTS.page(tx, query, skill_id=skill_id, status=query.status)


@experiments.handle(StartExperiment)
async def start_experiment(tx: Tx, command: StartExperiment) -> Experiment | Refusal:
    require_usable(command.evaluator)
    skill = await skill_named(tx, command.skill)
    if refusal := await refusal_to_mutate(tx, "alpha_evolver", command.agent_id):
        await tx.audit(skill.id, "gate", "skipped", refusal.detail, command.agent_id)
        return refusal
    return await start(tx, skill, command)


@experiments.handle(CancelExperiment)
async def cancel_experiment(tx: Tx, command: CancelExperiment) -> Experiment:
    experiment = await EXPERIMENTS.get(tx, command.id)
    if is_over(experiment):
        raise Conflict(f"This experiment is {experiment.status} already.")
    await end(tx, experiment, "cancelled", "A reviewer cancelled it.")
    under_way = await MUTATIONS.find(tx, experiment.waiting_for)
    if under_way and under_way.mutated_code is None:  # Code that is paid for still gets its verdict.
        await abandon(tx, under_way.id, "Its experiment was cancelled.")
    return await EXPERIMENTS.get(tx, experiment.id)


async def start(tx: Tx, skill: Skill, command: StartExperiment, **cause: Any) -> Experiment:
    """`cause` has the fields of `ExperimentRequested` that tell of an execution."""
    requested = ExperimentRequested(
        **command.model_dump(include={"goal", "objective", "evaluator", "agent_id"}),
        **cause,
        experiment_id=tx.new_id("exp"),
        skill_id=skill.id,
        skill_name=skill.name,
        parent_version=skill.live_version,
        max_iterations=command.iterations or settings().experiment_iterations,
        max_tokens=command.max_tokens or settings().experiment_tokens,
        max_seconds=command.max_seconds or settings().experiment_seconds,
    )
    await tx.emit(requested)
    reason = (
        f"Started on {skill.name} {skill.live_version}, with the goal {command.goal}. {command.objective}"
    )
    await tx.audit(requested.experiment_id, "experiment", "success", reason.strip(), command.agent_id)
    return await EXPERIMENTS.get(tx, requested.experiment_id)


async def end(tx: Tx, experiment: Experiment, status: Ending, reason: str) -> None:
    """However it ends, its best proven mutation stands."""
    parent = await SOURCES.get(tx, experiment.skill_id, experiment.parent_version)
    tries = await tries_at(tx, parent, experiment.goal, experiment.evaluator)
    best = next((each.id for each in winners(inheritance(experiment, tries))), None)
    reason = reason if best else f"Nothing was proven. {reason}"
    await tx.emit(
        ExperimentEnded(
            experiment_id=experiment.id,
            skill_id=experiment.skill_id,
            skill_name=experiment.skill,
            agent_id=experiment.agent_id,
            status=status,
            best_mutation_id=best,
            reason=reason,
        )
    )
    result: Result = "skipped" if status == "cancelled" else "success" if best else "failed"
    told = f"The best mutation is {best}. {reason}" if best else reason
    await tx.audit(experiment.id, "experiment", result, told, experiment.agent_id)


@experiments.project(ExperimentRequested)
async def _begin(tx: Tx, event: Event[ExperimentRequested]) -> None:
    fact = event.data
    experiment = Experiment(**dict(fact), id=fact.experiment_id, skill=fact.skill_name, created_at=event.time)
    await _keep(tx, experiment, event)
    if fact.inputs:
        parent = await VERSIONS.get(tx, fact.skill_id, fact.parent_version)
        await VERSIONS.put(tx, with_inputs(parent, fact.inputs))


@experiments.project(ExperimentStarted, SearchFoundNothing, WinnerPicked, ExperimentEnded)
async def _evolve(tx: Tx, event: Event[Any]) -> None:
    experiment = await EXPERIMENTS.get(tx, event.data.experiment_id)
    changes: dict[str, object] = {}
    match fact := event.data:
        case ExperimentStarted():
            changes = {"status": "running", "started_at": event.time}
        case SearchFoundNothing():
            experiment = with_empty_search(experiment, fact)
        case WinnerPicked():
            changes = {
                "waiting_for": fact.mutation_id,
                "rechecked": [*experiment.rechecked, fact.mutation_id],
            }
        case ExperimentEnded():
            changes = fact.model_dump(include={"status", "best_mutation_id", "reason"})
            changes |= {"ended_at": event.time, "waiting_for": None}
    await _keep(tx, experiment.model_copy(update=changes), event)


@experiments.project(MutationCreated, *CHANGES)
async def _follow_mutation(tx: Tx, event: Event[Any]) -> None:
    mutation = await MUTATIONS.get(tx, event.data.mutation_id)
    concerned = "id = $1 OR waiting_for = $2"
    for experiment in await EXPERIMENTS.select(tx, concerned, mutation.experiment_id, mutation.id):
        await _keep(tx, with_mutation(experiment, mutation), event)


async def _keep(tx: Tx, experiment: Experiment, event: Event[Any]) -> None:
    """While a mutation's own job writes or proves it, the experiment has nothing to do."""
    seconds = seconds_used(experiment, experiment.ended_at or event.time)
    await EXPERIMENTS.put(tx, experiment.model_copy(update={"seconds": seconds}))
    rests = is_over(experiment) or experiment.waiting_for
    await (tx.finish if rests else tx.enqueue)(ADVANCE, experiment.id)
