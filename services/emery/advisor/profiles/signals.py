"""Looks for signals in what the user said during each task."""

from emery.advisor.profiles.profiles import files_of
from emery.advisor.profiles.proposals import Background, weigh
from emery.advisor.profiles.reading import Signal, Signals, briefing
from emery.advisor.profiles.review import apply_patch
from emery.events.audit import Result
from emery.events.envelope import Event
from emery.events.experience import SignalNoted, TaskDelimited, TaskReviewed
from emery.llm.model import Model
from emery.rpc.errors import Conflict, Invalid
from emery.runtime.feature import Feature
from emery.runtime.store import Context
from emery.runtime.study import Study
from emery.runtime.table import Table
from emery.runtime.tenancy import tenant_of
from emery.runtime.transaction import Tx

REVIEW = "profile"
MAX_SIGNALS = 5
REMEMBERED = 500
"""How many of an agent's latest hints and patches a signal is compared with."""

_LATEST = f"ORDER BY created_at DESC, id LIMIT {REMEMBERED}"

signals = Feature()
_TASKS = Table("unreviewed_tasks", TaskDelimited, noun="task", key=("task_id",))
_HINTS = Table("hints", SignalNoted, noun="signal")


async def _give_up(tx: Tx, task_id: str, reason: str) -> None:
    await _note(tx, await _TASKS.get(tx, task_id), "failed", reason)
    await tx.emit(TaskReviewed(task_id=task_id))


@signals.job(REVIEW, give_up=_give_up)
async def look_for_signals(context: Context[Model | None], task_id: str) -> None:
    async with context.read() as session:
        task = await _TASKS.get(session, task_id)
        files = await files_of(session, task.agent_id)
    study = Study(context, context.tools, task_id, task.conversation_id, task.agent_id)
    async with study.ask("signals", Signals, briefing(files, task.user_messages)) as (tx, answer):
        found = answer.value.signals[:MAX_SIGNALS] if answer.value else []
        for signal in found:
            try:
                await _follow(tx, task, signal)
            except (Invalid, Conflict) as refusal:
                await _note(tx, task, "rejected", f"{signal.quote[:200]!r} changes nothing. {refusal.detail}")
        if answer.problem:
            await _note(tx, task, "failed", f"The profile stays as it is. {answer.problem}")
        elif not found:
            await _note(tx, task, "skipped", "The user said nothing about how the agent should behave.")
        await tx.emit(TaskReviewed(task_id=task_id))


async def _follow(tx: Tx, task: TaskDelimited, signal: Signal) -> None:
    fact = weigh(signal, task, await _background(tx, task.agent_id), tx.new_id("patch"))
    await tx.emit(fact)
    if isinstance(fact, SignalNoted):
        await _note(tx, task, "skipped", f"{fact.quote[:200]!r} waits to recur in another conversation.")
        return
    await _note(tx, task, "success", f"{fact.patch_id} for {fact.edit.file}: {fact.edit.new_text}")
    if fact.is_explicit and not fact.is_conflict and (await tenant_of(tx)).auto_dev.auto_promote:
        await apply_patch(tx, fact.patch_id, "auto_promote applied it.")


async def _background(tx: Tx, agent_id: str) -> Background:
    proposed = await tx.fetch(
        f"SELECT new_text FROM patches WHERE tenant_id = tenant() AND agent_id = $1 AND status <> 'applied' {_LATEST}",
        agent_id,
    )
    hints = await _HINTS.select(tx, "agent_id = $1", agent_id, then=_LATEST)
    return Background(await files_of(tx, agent_id), hints, [line for (line,) in proposed])


async def _note(tx: Tx, task: TaskDelimited, result: Result, reason: str) -> None:
    await tx.audit(task.conversation_id, REVIEW, result, reason, task.agent_id)


@signals.project(TaskDelimited)
async def _keep_task(tx: Tx, event: Event[TaskDelimited]) -> None:
    if event.data.user_messages:
        await _TASKS.put(tx, event.data)
        await tx.enqueue(REVIEW, event.data.task_id)


@signals.project(TaskReviewed)
async def _close_task(tx: Tx, event: Event[TaskReviewed]) -> None:
    await tx.execute(
        "DELETE FROM unreviewed_tasks WHERE tenant_id = tenant() AND task_id = $1", event.data.task_id
    )
    await tx.finish(REVIEW, event.data.task_id)


@signals.project(SignalNoted)
async def _keep_hint(tx: Tx, event: Event[SignalNoted]) -> None:
    hint = event.data
    await tx.execute(
        "INSERT INTO hints VALUES (tenant(), $1, $2, $3, $4, $5, $6)",
        *(hint.agent_id, event.id, hint.conversation_id, hint.quote, hint.instruction, event.time),
    )
