"""Agents and their track records. An agent exists from its first event."""

from collections import Counter

from emery.events.envelope import Event, Fact
from emery.events.episodes import Outcome, SkillExecuted, TaskReported
from emery.events.skills import SkillMadeLive, SkillVersionAdded
from emery.events.tenants import MaturityChanged
from emery.events.values import Id
from emery.gateway.maturity import change_maturity, earned, is_above
from emery.gateway.settings import settings
from emery.rpc.gateway import Agent, GetAgent, ListAgents, SetMaturity
from emery.rpc.operation import Page
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.tenancy import tenant_of
from emery.runtime.transaction import Batch, Tx


class TaskSeen(Fact):
    """All that the gateway reads of a report. Parsing the rest again would slow its intake."""

    event_type = TaskReported.event_type
    unread_from = b',"metadata":'
    agent_id: Id
    outcome: Outcome


class ExecutionSeen(Fact):
    event_type = SkillExecuted.event_type
    agent_id: Id


agents = Feature()
AGENTS = Table("track_records", Agent, noun="agent")


@agents.handle(GetAgent)
async def get_agent(tx: Tx, query: GetAgent) -> Agent:
    return await AGENTS.get(tx, query.id)


@agents.handle(ListAgents)
async def list_agents(tx: Tx, query: ListAgents) -> Page[Agent]:
    return await AGENTS.page(tx, query)


@agents.handle(SetMaturity)
async def set_maturity(tx: Tx, command: SetMaturity) -> Agent:
    agent = await AGENTS.find(tx, command.id) or Agent(id=command.id, created_at=tx.now)
    await tx.emit(*change_maturity(agent, command.maturity, (await tenant_of(tx)).auto_dev, by_admin=True))
    await tx.audit(
        agent.id, "maturity", "success", f"An admin set the maturity to {command.maturity}.", agent.id
    )
    return await AGENTS.get(tx, agent.id)


@agents.react_batch(TaskSeen)
async def _graduate_students(batch: Batch, events: list[Event[TaskSeen]]) -> None:
    latest = {
        (event.tenantid, event.data.agent_id): event for event in events if event.data.outcome == "success"
    }
    if not latest:
        return
    for tenant_id, agent_id in await batch.fetch(
        "SELECT tenant_id, id FROM track_records JOIN unnest($1::text[], $2::text[]) AS seen (tenant_id, id) "
        "USING (tenant_id, id) WHERE maturity = 'student' AND successful_tasks >= $3",
        *zip(*latest, strict=True),
        settings().tasks_for_intern,
    ):
        tx = batch.because_of(latest[tenant_id, agent_id])
        await _graduate(tx, await AGENTS.get(tx, agent_id))


@agents.react(SkillMadeLive)
async def _graduate_authors(tx: Tx, _: Event[SkillMadeLive]) -> None:
    for agent in await AGENTS.select(tx, "promoted_changes >= $1", settings().changes_for_supervised):
        await _graduate(tx, agent)


async def _graduate(tx: Tx, agent: Agent) -> None:
    if is_above(maturity := earned(agent), agent.maturity):
        await tx.emit(*change_maturity(agent, maturity, (await tenant_of(tx)).auto_dev, by_admin=False))
        record = (
            f"{agent.successful_tasks} successful tasks and {agent.promoted_changes} proven, promoted changes"
        )
        await tx.audit(agent.id, "maturity", "success", f"Graduated to {maturity} with {record}.", agent.id)


@agents.project_batch(TaskSeen, ExecutionSeen)
async def _count_tasks(batch: Batch, events: list[Event[TaskSeen] | Event[ExecutionSeen]]) -> None:
    first_seen = {(event.tenantid, event.data.agent_id): event.time for event in reversed(events)}
    successes = Counter(
        (event.tenantid, event.data.agent_id)
        for event in events
        if isinstance(event.data, TaskSeen) and event.data.outcome == "success"
    )
    await batch.executemany(
        "INSERT INTO track_records AS t (tenant_id, id, created_at, successful_tasks) VALUES ($1, $2, $3, $4) "
        "ON CONFLICT (tenant_id, id) DO UPDATE SET successful_tasks = t.successful_tasks + $4 WHERE $4 > 0",
        [(*agent, time, successes[agent]) for agent, time in first_seen.items()],
    )


@agents.project(MaturityChanged)
async def _keep_maturity(tx: Tx, event: Event[MaturityChanged]) -> None:
    change = event.data
    agent = await AGENTS.find(tx, change.agent_id) or Agent(id=change.agent_id, created_at=event.time)
    if is_above(earned(agent), change.maturity):
        # A demoted agent starts its record again, or its next task would undo the demotion.
        agent = Agent(id=agent.id, created_at=agent.created_at)
    await AGENTS.put(tx, agent.model_copy(update={"maturity": change.maturity}))


@agents.project(SkillVersionAdded)
async def _note_author(tx: Tx, event: Event[SkillVersionAdded]) -> None:
    added = event.data
    if added.origin.proven and added.origin.agent_id:
        await tx.execute(
            "INSERT INTO uncredited_versions VALUES (tenant(), $1, $2, $3)",
            *(added.skill_id, added.version, added.origin.agent_id),
        )


@agents.project(SkillMadeLive)
async def _credit_author(tx: Tx, event: Event[SkillMadeLive]) -> None:
    await tx.execute(
        """
        WITH credited AS (
            DELETE FROM uncredited_versions WHERE tenant_id = tenant() AND skill_id = $1 AND version = $2
            RETURNING agent_id
        )
        UPDATE track_records SET promoted_changes = promoted_changes + 1
        WHERE tenant_id = tenant() AND id IN (TABLE credited)
        """,
        event.data.skill_id,
        event.data.version,
    )
