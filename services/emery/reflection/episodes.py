"""Keeps every episode, and passes the failures to the pattern stream."""

from emery.events.envelope import Event
from emery.events.episodes import TaskReported
from emery.reflection.gaps import Failure
from emery.reflection.settings import settings
from emery.reflection.signals import (
    READ_CHARACTERS,
    error_kind,
    points_to_something_missing,
    says_it_lacks_a_tool,
    words_of,
)
from emery.rpc.errors import NotFound
from emery.rpc.reflection import Episode, EpisodeAnalysis, GetEpisode, OptimisationTarget
from emery.runtime.feature import Feature
from emery.runtime.records import Message
from emery.runtime.tenancy import settings_of
from emery.runtime.transaction import Batch, Tx

FAILURES = "failures"

episodes = Feature()


@episodes.project_batch(TaskReported)
async def _keep_episodes(batch: Batch, events: list[Event[TaskReported]]) -> None:
    await batch.execute(
        "INSERT INTO episodes (tenant_id, id, report, created_at) "
        "SELECT * FROM unnest($1::text[], $2::text[], $3::text[]::json[], $4::timestamptz[]) ON CONFLICT DO NOTHING",
        [event.tenantid for event in events],
        [event.data.episode_id for event in events],
        [event.data.model_dump_json() for event in events],
        [event.time for event in events],
    )


@episodes.react_batch(TaskReported)
async def pass_on_failures(batch: Batch, events: list[Event[TaskReported]]) -> None:
    failed = [event for event in events if event.data.outcome == "failure"]
    if not failed:
        return
    auto_dev = await settings_of(batch, {event.tenantid for event in failed})
    batch.outgoing += [failure_message(event, auto_dev[event.tenantid].failure_threshold) for event in failed]


@episodes.handle(GetEpisode)
async def get_episode(tx: Tx, query: GetEpisode) -> Episode:
    for report, pattern_id, created_at in await tx.fetch(
        "SELECT report, pattern_id, created_at FROM episodes WHERE tenant_id = tenant() AND id = $1", query.id
    ):
        task = TaskReported.model_validate(report)
        return Episode(**dict(task), id=query.id, created_at=created_at, analysis=analyse(task, pattern_id))
    raise NotFound(f"There is no episode {query.id}.")


def analyse(task: TaskReported, pattern_id: str | None) -> EpisodeAnalysis:
    slow = settings().slow_seconds
    return EpisodeAnalysis(
        error_kind=error_kind(task.error_trace),
        error_signal=points_to_something_missing(task.error_trace),
        reflection_signal=says_it_lacks_a_tool(task.reflection),
        tool_calls_tried=list(dict.fromkeys(call.name for call in task.tool_calls)),
        optimisation_targets=[
            OptimisationTarget(
                segment=segment.name,
                reason="slow" if segment.execution_seconds > slow else "retried",
                execution_seconds=segment.execution_seconds,
                retries=segment.retries,
            )
            for segment in task.segments
            if task.outcome == "success" and (segment.execution_seconds > slow or segment.retries)
        ],
        pattern_id=pattern_id,
    )


def failure_message(event: Event[TaskReported], threshold: int) -> Message:
    task = event.data
    failure = Failure(
        tenant_id=event.tenantid,
        agent_id=task.agent_id,
        episode_id=task.episode_id,
        time=event.time,
        task_description=task.task_description[:READ_CHARACTERS],
        words=words_of(task.task_description),
        error_kind=error_kind(task.error_trace),
        error_signal=points_to_something_missing(task.error_trace),
        reflection_signal=says_it_lacks_a_tool(task.reflection),
        threshold=threshold,
        event_id=str(event.id),
        traceparent=event.traceparent,
    )
    return Message(
        FAILURES, stream_key(event.tenantid, task.agent_id), failure.model_dump_json().encode(), {}
    )


def stream_key(tenant_id: str, agent_id: str) -> str:
    return f"{tenant_id}/{agent_id}"
