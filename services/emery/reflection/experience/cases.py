"""Turns a task into a case or none, and reports it as an episode, so that failures feed the patterns."""

from emery.events.audit import Result
from emery.events.envelope import Event, derived_id, wrap
from emery.events.episodes import TaskReported
from emery.events.experience import CaseExtracted, Item, TaskDelimited, TaskFoundInstructive, TaskPassedOver
from emery.events.values import Value
from emery.llm.model import Model
from emery.llm.text import READ_CHARACTERS
from emery.reflection.episodes import pass_on_failures
from emery.reflection.experience.conversations import items_of, thread_id
from emery.reflection.experience.transcripts import (
    Lesson,
    Summary,
    calls_in,
    from_first_request,
    is_short,
    last_error,
    reason_to_skip,
    transcript,
)
from emery.reflection.settings import settings
from emery.runtime.feature import Feature
from emery.runtime.store import Context
from emery.runtime.study import Study
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

EXTRACT = "case"


class Task(Value):
    task_id: str
    agent_id: str
    conversation_id: str
    start: int
    end: int
    is_instructive: bool = False


cases = Feature()
_TASKS = Table("open_tasks", Task, noun="task", key=("task_id",))


async def _give_up(tx: Tx, task_id: str, reason: str) -> None:
    await _pass_over(tx, await _TASKS.get(tx, task_id), [], "failed", reason)


@cases.job(EXTRACT, give_up=_give_up)
async def extract(context: Context[Model | None], task_id: str) -> None:
    async with context.read() as session:
        task = await _TASKS.get(session, task_id)
        thread = thread_id(task.agent_id, task.conversation_id)
        items = from_first_request(await items_of(session, thread, task.start, task.end))
    study = Study(context, context.tools, task_id, task.conversation_id, task.agent_id)
    if reason := reason_to_skip(items):
        async with context.transaction() as tx:
            await _pass_over(tx, task, [], "skipped", reason)
    elif is_short(items) and not task.is_instructive:
        await _judge(study, task, items)
    else:
        async with study.ask("case", Summary, transcript(items)) as (tx, answer):
            if answer.value:
                await _keep_case(tx, task, items, answer.value)
            else:
                await _pass_over(tx, task, items, "failed", f"No case was written. {answer.problem}")


async def _judge(study: Study, task: Task, items: list[Item]) -> None:
    async with study.ask("lesson", Lesson, transcript(items)) as (tx, answer):
        if not answer.value:
            await _pass_over(tx, task, items, "failed", f"The task wasn't judged. {answer.problem}")
        elif answer.value.learned:
            await tx.emit(TaskFoundInstructive(task_id=task.task_id))
        else:
            await _pass_over(
                tx, task, items, "skipped", "The model found nothing to learn in this short task."
            )


async def _keep_case(tx: Tx, task: Task, items: list[Item], summary: Summary) -> None:
    failed = not summary.succeeded or bool(last_error(items))
    quality = min(summary.quality_score, settings().failed_case_quality if failed else 1)
    case = CaseExtracted(
        **dict(task) | dict(summary) | {"quality_score": quality},
        case_id=tx.new_id("case"),
        outcome="failure" if failed else "success",
    )
    await tx.emit(case)
    await tx.audit(
        task.conversation_id, EXTRACT, "success", f"{case.case_id}: {case.task_intent}", task.agent_id
    )
    await _report(tx, task, items, case.task_intent, failed=failed)


async def _pass_over(tx: Tx, task: Task, items: list[Item], result: Result, reason: str) -> None:
    await tx.emit(TaskPassedOver(task_id=task.task_id, reason=reason))
    await tx.audit(task.conversation_id, EXTRACT, result, reason, task.agent_id)
    if last_error(items):
        await _report(tx, task, items, items[0].content[:READ_CHARACTERS], failed=True)


async def _report(tx: Tx, task: Task, items: list[Item], description: str, *, failed: bool) -> None:
    last_words = next(item.content for item in reversed(items) if item.role == "assistant")
    report = TaskReported(
        episode_id=task.task_id,
        agent_id=task.agent_id,
        task_description=description,
        error_trace=last_error(items),
        outcome="failure" if failed else "success",
        metadata={"conversation_id": task.conversation_id},
        tool_calls=calls_in(items),
        reflection=last_words[:READ_CHARACTERS] if failed else None,
    )
    await tx.emit(report, once=task.task_id)
    # A service doesn't react to its own events, so the failure is handed to the stream here.
    event_id = derived_id(tx.tenant_id, report.event_type, task.task_id)
    event = wrap(report, id=event_id, service="reflection", tenant_id=tx.tenant_id, time=tx.now)
    await pass_on_failures(tx.batch, [event])


@cases.project(TaskDelimited)
async def _keep_task(tx: Tx, event: Event[TaskDelimited]) -> None:
    await _TASKS.put(tx, Task(**dict(event.data)))
    await tx.enqueue(EXTRACT, event.data.task_id)


@cases.project(TaskFoundInstructive)
async def _note_verdict(tx: Tx, event: Event[TaskFoundInstructive]) -> None:
    await _TASKS.update(tx, event.data.task_id, is_instructive=True)


@cases.project(CaseExtracted, TaskPassedOver)
async def _close_task(tx: Tx, event: Event[CaseExtracted] | Event[TaskPassedOver]) -> None:
    await tx.execute("DELETE FROM open_tasks WHERE tenant_id = tenant() AND task_id = $1", event.data.task_id)
    await tx.finish(EXTRACT, event.data.task_id)
