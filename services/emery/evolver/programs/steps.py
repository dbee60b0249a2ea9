"""A step is a durable job. Its request waits for it, and may be repeated."""

import asyncio
from weakref import WeakValueDictionary

from emery.events.programs import (
    Outcome,
    Patch,
    Step,
    StepCommitted,
    StepFinished,
    StepRequested,
    StepStarted,
    Target,
)
from emery.evolver.programs import saved
from emery.evolver.programs.change import Change
from emery.evolver.programs.journal import Journal
from emery.evolver.programs.records import PROGRAMS, STEP_JOB, Record, job_key, restore
from emery.evolver.programs.running import Runner
from emery.evolver.programs.settings import settings
from emery.evolver.repositories.clients import CLIENTS, clone_of
from emery.evolver.repositories.worktree import Worktree
from emery.rpc.errors import Conflict, Invalid, Limited, NotFound, TooLarge, Unavailable
from emery.rpc.programs import STEP_WAIT_SECONDS, ExecuteStep, StepResult
from emery.runtime.feature import Feature
from emery.runtime.permission import sandbox_quota, used_up
from emery.runtime.process import set_within
from emery.runtime.relay import MeteredModel
from emery.runtime.store import Context
from emery.runtime.transaction import Tx
from emery.runtime.workshop import Workshop, sandbox_for

SLOTS = 64
"""Steps mostly wait on the model. One tenant gets half of these."""
OTHER_COPY_POLL_SECONDS = 0.5
FAILURES = (Invalid, Conflict, Limited, NotFound, TooLarge)

steps = Feature()
_endings: WeakValueDictionary[tuple[str, str], asyncio.Event] = WeakValueDictionary()


@steps.act(ExecuteStep)
async def execute(context: Context[Workshop], step: Step) -> StepResult:
    ended = _endings.setdefault((context.tenant_id, job_key(step)), asyncio.Event())
    if not await _is_known(context, step):
        await clone_of(context, step.client_id)  # So that the caller hears of a remote that is out of reach.
        async with context.transaction() as tx:
            if not await PROGRAMS.find(tx, step.client_id, step.program_id):
                await admit(tx, step)
                await tx.emit(StepRequested(step=Step(**dict(step))))
    deadline = asyncio.get_running_loop().time() + STEP_WAIT_SECONDS
    while not await _is_known(context, step, "outcome IS NOT NULL"):
        if asyncio.get_running_loop().time() > deadline:
            raise Unavailable(
                "The step is still running. Repeat the request to go on waiting.", retry_after=1
            )
        if await set_within(ended, OTHER_COPY_POLL_SECONDS):
            break
    async with context.read() as session:
        return (await PROGRAMS.get(session, step.client_id, step.program_id)).result()


async def admit(tx: Tx, target: Target) -> None:
    await CLIENTS.get(tx, target.client_id)
    for parent in target.parents:
        if not (record := await PROGRAMS.find(tx, target.client_id, parent)):
            raise NotFound(f"parent_program_id: this client has no program {parent}.")
        record.branch()
    if refusal := used_up(await sandbox_quota(tx)):
        raise refusal


async def _give_up(tx: Tx, key: str, reason: str) -> None:
    await _finish(tx, key, Outcome(error=reason))


@steps.job(STEP_JOB, _give_up, slots=SLOTS)
async def take_step(context: Context[Workshop], key: str) -> None:
    async with context.transaction() as tx:
        record = await PROGRAMS.get(tx, *key.split("/"))
        if not record.started_at:
            await tx.emit(StepStarted(client_id=record.client_id, program_id=record.program_id))
    model = MeteredModel(context, key, settings().step_tokens)
    agent_model = MeteredModel(context, key, settings().agent_tokens)
    runner = Runner(await sandbox_for(context), model, record.step)
    try:
        outcome = await runner.run_examples(await _worktree(context, record, runner, agent_model))
        async with context.transaction() as tx:
            await _finish(tx, key, outcome.model_copy(update={"tokens": model.tokens + agent_model.tokens}))
    except FAILURES as failure:
        async with context.transaction() as tx:
            await _finish(tx, key, Outcome(error=failure.detail, tokens=model.tokens + agent_model.tokens))
    if ended := _endings.get((context.tenant_id, key)):
        ended.set()


async def _worktree(
    context: Context[Workshop], record: Record, runner: Runner, agent_model: MeteredModel
) -> Worktree:
    """Makes and commits the step's change, unless an earlier attempt has."""
    step = record.step
    clone, connected = await clone_of(context, step.client_id)
    if record.committed:
        return await clone.worktree(await restore(context, clone, step.client_id, step.program_id))
    parents = [await restore(context, clone, step.client_id, each) for each in step.parents] or [connected]
    change = Change(clone, runner, agent_model, Journal(context, job_key(step)))
    worktree, summary = await change.apply(parents)
    patch = Patch(
        parents=parents,
        message=f"Take {step.mutation_type} step {step.program_id}\n\n{step.change_request or ''}".strip(),
        time=record.created_at,
        changes=worktree.changes_since(await clone.worktree(parents[0])),
    )
    committed = StepCommitted(
        client_id=step.client_id,
        program_id=step.program_id,
        commit=await clone.commit(step.branch_name, patch),
        patch=patch,
        program_json=saved.read(worktree, step.program_json_path),
        summary=summary,
    )
    async with context.transaction() as tx:
        await tx.emit(committed)
    return worktree


async def _finish(tx: Tx, key: str, outcome: Outcome) -> None:
    client_id, program_id = key.split("/")
    await tx.emit(StepFinished(client_id=client_id, program_id=program_id, outcome=outcome))
    reason = outcome.error or f"It ran on {len(outcome.pipeline_outputs)} examples."
    await tx.audit(program_id, STEP_JOB, "failed" if outcome.error else "success", reason[:1000])


async def _is_known(context: Context[Workshop], step: Step, condition: str = "true") -> bool:
    sql = f"SELECT FROM programs WHERE tenant_id = tenant() AND client_id = $1 AND program_id = $2 AND {condition}"
    async with context.read() as session:
        return bool(await session.fetch(sql, step.client_id, step.program_id))
