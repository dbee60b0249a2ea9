"""Starts an experiment when an agent reports that a skill failed, was slow or cost too much."""

from datetime import timedelta

from pydantic_core import to_json

from emery.events.audit import DecisionMade
from emery.events.envelope import Event
from emery.events.episodes import SkillExecuted
from emery.events.values import JsonObject
from emery.evolver.experiments import EXPERIMENTS, start
from emery.evolver.limits import refusal_to_mutate
from emery.evolver.material import MAX_BYTES
from emery.evolver.settings import settings
from emery.evolver.skills import Skill, find_skill
from emery.rpc.evolver import ChangeGoal, StartExperiment
from emery.runtime.feature import Feature
from emery.runtime.gates import period_start
from emery.runtime.transaction import Batch, Tx

INPUTS_TAKEN = 3

Complaint = tuple[ChangeGoal, str]

triggers = Feature()


def complaint(execution: SkillExecuted) -> Complaint | None:
    """The goal that an execution calls for, and why. Being right comes before being quick or cheap."""
    if not execution.success:
        return "repair", "A call failed."
    if execution.execution_seconds > settings().slow_seconds:
        return "speed", f"A call took {execution.execution_seconds:.3g} s."
    if execution.token_usage > settings().costly_tokens:
        return "tokens", f"A call used {execution.token_usage:,} tokens."
    return None


@triggers.react_batch(SkillExecuted)
async def _consider_executions(batch: Batch, events: list[Event[SkillExecuted]]) -> None:
    """An ordinary execution costs no query, and a poll's worth of like complaints are decided as one."""
    alike: dict[tuple[object, ...], tuple[Tx, Complaint, list[SkillExecuted]]] = {}
    for event in events:
        execution = event.data
        if found := complaint(execution):
            ran = execution.skill_id, execution.skill_name, execution.skill_version
            kind = event.tenantid, execution.agent_id, ran, found[0]
            if kind not in alike:
                alike[kind] = batch.because_of(event), found, []
            alike[kind][2].append(execution)
    for tx, (goal, objective), executions in alike.values():
        await _consider(tx, goal, objective, executions)


async def _consider(tx: Tx, goal: ChangeGoal, objective: str, executions: list[SkillExecuted]) -> None:
    first = executions[0]
    skill = await find_skill(tx, first.skill_id) or await find_skill(tx, first.skill_name)
    name = skill.name if skill else first.skill_name or first.skill_id
    if skill is None:
        await _skip(tx, first, name or first.agent_id, objective, _unknown(name))
    elif why := await _why_not(tx, skill, first):
        await _skip(tx, first, skill.id, objective, why)
    else:
        slowest_first = sorted(executions, key=lambda each: each.execution_seconds, reverse=True)
        inputs = [each.input for each in slowest_first if each.input is not None]
        command = StartExperiment(skill=skill.id, goal=goal, objective=objective, agent_id=first.agent_id)
        await start(tx, skill, command, execution_id=first.execution_id, inputs=_fitting(inputs))


async def _why_not(tx: Tx, skill: Skill, execution: SkillExecuted) -> str | None:
    if refusal := await refusal_to_mutate(tx, "background_evolution", execution.agent_id):
        return refusal.detail
    if execution.skill_version not in (None, skill.live_version):
        return (
            f"It ran {skill.name} ({execution.skill_version}), and the live version is {skill.live_version}."
        )
    cool_down = timedelta(seconds=settings().cool_down_seconds)
    for recent in await EXPERIMENTS.select(
        tx,
        "skill_id = $1 AND parent_version = $2 AND (ended_at IS NULL OR execution_id IS NOT NULL AND ended_at > $3)",
        *(skill.id, skill.live_version, tx.now - cool_down),
        then="ORDER BY ended_at DESC NULLS FIRST LIMIT 1",
    ):
        version = f"{skill.name} {skill.live_version}"
        if recent.ended_at is None:
            return f"Experiment {recent.id} is already running on {version}."
        return f"{version} is in its cool-down until {recent.ended_at + cool_down:%Y-%m-%d %H:%M} UTC."
    return None


async def _skip(tx: Tx, execution: SkillExecuted, subject: str, objective: str, why: str) -> None:
    """Thousands of reports get the same answer, so it is written once an hour."""
    decision = DecisionMade(
        subject=subject,
        agent_id=execution.agent_id,
        trigger=tx.origin.trigger,
        phase="gate",
        result="skipped",
        reason=f"{objective} No experiment was started for execution {execution.execution_id}. {why}",
    )
    await tx.emit(decision, once=repr((subject, execution.agent_id, why, period_start("hour", tx.now))))


def _unknown(name: str | None) -> str:
    if name is None:
        return "The report names no skill."
    return f"There is no skill {name} in the registry, so Emery has no code to improve."


def _fitting(inputs: list[JsonObject]) -> list[JsonObject]:
    """The first few that fit in one event together."""
    kept = inputs[:INPUTS_TAKEN]
    while len(to_json(kept)) > MAX_BYTES:
        kept.pop()
    return kept
