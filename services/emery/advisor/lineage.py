"""What each event adds to the graph.

episode → pattern → candidate → skill → version → mutation → version …, and each version or mutation → its variant.
A program descends from its parent programs.
"""

from typing import Any

from emery.advisor.graph import add, add_nodes, mark, node_row
from emery.advisor.situation import has_passed, latest_scores
from emery.events.candidates import (
    CandidatePromoted,
    CandidateRejected,
    CandidateRequested,
    CandidateSettled,
    ValidationRequested,
)
from emery.events.envelope import Event, Fact
from emery.events.episodes import Outcome, TaskReported
from emery.events.mutations import (
    MutationAbandoned,
    MutationApproved,
    MutationCreated,
    MutationJudged,
    MutationProposed,
    MutationRejected,
    MutationReopened,
)
from emery.events.patterns import PatternExtended, PatternRaised
from emery.events.programs import StepFinished, StepRequested
from emery.events.skills import SkillMadeLive, SkillVersionAdded
from emery.events.values import Id, Text
from emery.events.variants import VariantCreated, VariantPruned, VariantRestored, VariantScored
from emery.runtime.feature import Feature
from emery.runtime.transaction import Batch, Tx


class TaskOutline(Fact):
    """All that the advisor reads of a report."""

    event_type = TaskReported.event_type
    unread_from = b',"metadata":'
    episode_id: Id
    task_description: Text
    outcome: Outcome


lineage = Feature()


@lineage.project_batch(TaskOutline)
async def _add_episodes(batch: Batch, events: list[Event[TaskOutline]]) -> None:
    """Nothing descends from a success, and most episodes are successes."""
    rows = [
        node_row(event, f"episode:{event.data.episode_id}", event.data.task_description, event.data.outcome)
        for event in events
        if event.data.outcome != "success"
    ]
    await add_nodes(batch, rows)


@lineage.project(PatternRaised)
async def _add_pattern(tx: Tx, event: Event[PatternRaised]) -> None:
    raised = event.data
    episodes = [f"episode:{each}" for each in raised.episode_ids]
    await add(tx, event, f"pattern:{raised.pattern_id}", raised.task_description, episodes)


@lineage.project_batch(PatternExtended)
async def _extend_patterns(batch: Batch, events: list[Event[PatternExtended]]) -> None:
    await batch.executemany(
        "INSERT INTO edges VALUES ($1, 'episode:' || $2, 'pattern:' || $3) ON CONFLICT DO NOTHING",
        [(event.tenantid, event.data.episode_id, event.data.pattern_id) for event in events],
    )


@lineage.project(CandidateRequested)
async def _add_candidate(tx: Tx, event: Event[CandidateRequested]) -> None:
    asked = event.data
    source = f"pattern:{asked.pattern_id}" if asked.pattern_id else f"episode:{asked.source_episode_id}"
    await add(tx, event, f"candidate:{asked.candidate_id}", asked.skill_name, [source], "pending")


@lineage.project(ValidationRequested, CandidateSettled, CandidatePromoted, CandidateRejected)
async def _mark_candidate(tx: Tx, event: Event[Any]) -> None:
    match event.data:
        case ValidationRequested():
            status = "pending"
        case CandidateSettled(validated=validated):
            status = "validated" if validated else "failed"
        case fact:
            status = "promoted" if isinstance(fact, CandidatePromoted) else "rejected"
    await mark(tx, f"candidate:{event.data.candidate_id}", status=status)


@lineage.project(SkillVersionAdded)
async def _add_version(tx: Tx, event: Event[SkillVersionAdded]) -> None:
    added = event.data
    key, skill = _version(added.name, added.version), f"skill:{added.skill_id}"
    source = [f"{added.origin.kind}:{added.origin.id}"] if added.origin.id else []
    if added.parent_version is None:
        await add(tx, event, skill, added.name, source)
    parents = [_version(added.name, added.parent_version), *source] if added.parent_version else [skill]
    await add(tx, event, key, f"{added.name} {added.version}", parents)
    await add(tx, event, f"variant:{added.variant_id}", added.name, [key], "pending")


@lineage.project(SkillMadeLive)
async def _mark_live_version(tx: Tx, event: Event[SkillMadeLive]) -> None:
    live = event.data
    if live.previous_version:
        await mark(tx, _version(live.name, live.previous_version), status="retired")
    await mark(tx, _version(live.name, live.version), status="live")


@lineage.project(MutationCreated)
async def _add_mutation(tx: Tx, event: Event[MutationCreated]) -> None:
    made = event.data
    key = f"mutation:{made.mutation_id}"
    parents = [f"mutation:{each}" for each in made.parent_mutation_ids]
    if len(parents) < max(1, len(made.parent_variant_ids)):
        parents.append(_version(made.skill_name, made.parent_version))
    await add(tx, event, key, f"{made.skill_name} ({made.goal})", parents, "pending")
    variants = [f"variant:{each}" for each in made.parent_variant_ids]
    await add(tx, event, f"variant:{made.variant_id}", made.skill_name, [key, *variants], "pending")


@lineage.project(
    MutationProposed, MutationJudged, MutationAbandoned, MutationReopened, MutationApproved, MutationRejected
)
async def _mark_mutation(tx: Tx, event: Event[Any]) -> None:
    match event.data:
        case MutationApproved():
            status = "approved"
        case MutationRejected():
            status = "rejected"
        case fact:
            status = {True: "passed", False: "failed", None: "pending"}[has_passed(fact)]
    await mark(tx, f"mutation:{event.data.mutation_id}", status=status)


@lineage.project(VariantCreated)
async def _add_variant(tx: Tx, event: Event[VariantCreated]) -> None:
    made = event.data
    parents = [f"variant:{made.parent_variant_id}"] if made.parent_variant_id else []
    label = made.skill_name or made.agent_id or "workflow"
    await add(tx, event, f"variant:{made.variant_id}", label, parents, "pending")


@lineage.project_batch(VariantScored)
async def _mark_scores(batch: Batch, events: list[Event[VariantScored]]) -> None:
    await batch.executemany(
        "UPDATE nodes SET fitness_score = $3, status = $4 WHERE tenant_id = $1 AND key = 'variant:' || $2",
        [(*key, new.fitness_score, new.evaluation_status) for key, new in latest_scores(events).items()],
    )


@lineage.project(VariantPruned, VariantRestored)
async def _mark_pruning(tx: Tx, event: Event[VariantPruned] | Event[VariantRestored]) -> None:
    """For a variant with no score. Any other's status comes with its score."""
    status = "pruned" if isinstance(event.data, VariantPruned) else "pending"
    await mark(tx, f"variant:{event.data.variant_id}", status=status)


@lineage.project(StepRequested)
async def _add_program(tx: Tx, event: Event[StepRequested]) -> None:
    step = event.data.step
    key, *parents = (_program(step.client_id, each) for each in [step.program_id, *step.parents])
    await add(tx, event, key, f"{step.entry_point} ({step.mutation_type})", parents, "pending")
    await mark(tx, key, id=step.program_id)


@lineage.project(StepFinished)
async def _mark_program(tx: Tx, event: Event[StepFinished]) -> None:
    step = event.data
    await mark(
        tx, _program(step.client_id, step.program_id), status="failed" if step.outcome.error else "completed"
    )


def _program(client_id: str, program_id: str) -> str:
    """Two clients may use the same id."""
    return f"program:{program_id}@{client_id}"


def _version(name: str, version: str) -> str:
    return f"version:{name}@{version}"
