"""The rules of an experiment: who tries next, when it is over, and how its progress reads."""

from datetime import datetime

from emery.events.experiments import SearchFoundNothing
from emery.evolver.lifecycle import is_pending, verdict_of
from emery.evolver.population import MEASURED, winners
from emery.proof.verdicts import counted
from emery.proposers.protocol import SEARCH
from emery.rpc.evolver import Experiment, Iteration, Mutation


def is_over(experiment: Experiment) -> bool:
    return experiment.status not in ("pending", "running")


def seconds_used(experiment: Experiment, now: datetime) -> float:
    return (now - (experiment.started_at or now)).total_seconds()


def inheritance(experiment: Experiment, tries: list[Mutation]) -> list[Mutation]:
    """Its own mutations, and those that earlier experiments paid for if they were after the same thing."""
    in_the_wish = experiment.goal in ("refactor", "tokens")
    return [
        each
        for each in tries
        if each.experiment_id and (not in_the_wish or each.mutation_prompt == experiment.objective)
    ]


def why_to_stop(experiment: Experiment, pool: list[Mutation], now: datetime) -> str | None:
    if experiment.goal not in MEASURED and winners(pool):
        return "It reached its goal."
    if experiment.iterations >= experiment.max_iterations:
        return f"It used its {counted(experiment.max_iterations, 'iteration')}."
    if experiment.tokens >= experiment.max_tokens:
        return f"It used its budget of {counted(experiment.max_tokens, 'token')}."
    if seconds_used(experiment, now) >= experiment.max_seconds:
        return f"It used its budget of {experiment.max_seconds:g} s."
    return None


def next_proposer(experiment: Experiment, proposers: list[str]) -> str | None:
    """Each gets a turn, cheapest first. Then the last one that still has something to offer gets the rest."""
    latest = {row.proposer: row for row in experiment.progress}
    if untried := [name for name in proposers if name not in latest]:
        return untried[0]
    return next((name for name in reversed(proposers) if not _came_to_nothing(latest[name])), None)


def needs_second_proof(experiment: Experiment, winner: Mutation, pool: list[Mutation]) -> bool:
    """The best of many may have been lucky, and an inherited one hasn't met today's workload."""
    if winner.id in experiment.rechecked or winner.review_status != "open":
        return False
    rivals = sum(each.evidence is not None and each.evidence.step != "screen" for each in pool)
    return winner.experiment_id != experiment.id or (experiment.goal == "speed" and rivals > 1)


def with_mutation(experiment: Experiment, mutation: Mutation) -> Experiment:
    waiting = experiment.waiting_for == mutation.id and not is_pending(mutation)
    experiment = experiment.model_copy(update={"waiting_for": None}) if waiting else experiment
    if mutation.experiment_id != experiment.id or mutation.parent_version != experiment.parent_version:
        return experiment
    known = next((row for row in experiment.progress if row.mutation_id == mutation.id), None)
    row = _row(mutation, known.number if known else experiment.iterations + 1)
    progress = [row if each is known else each for each in experiment.progress] + ([] if known else [row])
    changes: dict[str, object] = {"progress": progress, "tokens": sum(each.tokens or 0 for each in progress)}
    if not known:
        changes |= {"iterations": row.number, "waiting_for": mutation.id}
    return experiment.model_copy(update=changes)


def with_empty_search(experiment: Experiment, fact: SearchFoundNothing) -> Experiment:
    row = Iteration(
        number=experiment.iterations + 1,
        proposer=SEARCH,
        mutation_id=None,
        parent_mutation_ids=fact.parent_mutation_ids,
        summary=fact.reason,
        status="failed",
        reason=fact.reason,
    )
    return experiment.model_copy(update={"progress": [*experiment.progress, row]})


def _came_to_nothing(row: Iteration) -> bool:
    """It gave no code and paid no model, so it would do the same again. A model's next reply may be better."""
    return row.verdict is None and row.tokens is None


def _row(mutation: Mutation, number: int) -> Iteration:
    evidence = mutation.evidence
    return Iteration(
        number=number,
        proposer=mutation.proposer,
        mutation_id=mutation.id,
        parent_mutation_ids=mutation.parent_mutation_ids,
        summary=mutation.summary,
        tokens=mutation.tokens,
        status=mutation.sandbox_status,
        verdict=verdict_of(mutation),
        reason=evidence.reason if evidence else mutation.execution_error,
        speedup=evidence.speedup.estimate if evidence and evidence.speedup else None,
        score=evidence.score if evidence else None,
    )
