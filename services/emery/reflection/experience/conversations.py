"""Joins pieces into conversations, and splits those into tasks."""

from itertools import pairwise

from emery.events.envelope import Event, derived_id
from emery.events.experience import ConversationRead, Item, TaskDelimited, TrajectoryReceived
from emery.events.values import Value
from emery.llm.model import Model
from emery.llm.text import READ_CHARACTERS
from emery.reflection.experience.boundaries import Boundaries, follows_a_silence, openings, question
from emery.reflection.experience.pieces import fingerprint, fresh_items
from emery.runtime.database import Session
from emery.runtime.feature import Feature
from emery.runtime.store import Context
from emery.runtime.study import Study
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

SPLIT = "boundaries"
PLACES_PER_CALL = 20
MESSAGES_PASSED_ON = 50

_OF_THREAD = "tenant_id = tenant() AND thread_id = $1"


class Thread(Value):
    id: str
    agent_id: str
    conversation_id: str
    length: int = 0
    read_to: int = 0
    """No boundary is left to find before this position."""
    tail_start: int = 0


conversations = Feature()
THREADS = Table("threads", Thread, noun="conversation")


def thread_id(agent_id: str, conversation_id: str) -> str:
    return derived_id(agent_id, conversation_id).hex


async def items_of(session: Session, thread: str, start: int, end: int) -> list[Item]:
    rows = await session.fetch(
        f"SELECT item FROM items WHERE {_OF_THREAD} AND position >= $2 AND position < $3 ORDER BY position",
        *(thread, start, end),
    )
    return [Item.model_validate(item) for (item,) in rows]


@conversations.job(SPLIT)
async def split(context: Context[Model | None], key: str) -> None:
    async with context.read() as session:
        thread = await THREADS.get(session, key)
        final_end = await _final_end(session, thread)
        tail = await items_of(session, key, thread.tail_start, final_end or thread.length)
    study = Study(context, context.tools, key, thread.conversation_id, thread.agent_id)
    await study.permitted_model()
    unread = [place for place in openings(tail) if thread.tail_start + place >= thread.read_to]
    places, later = unread[:PLACES_PER_CALL], unread[PLACES_PER_CALL:]
    read = later[0] if later else len(tail)
    cuts = {place for place in places if follows_a_silence(tail, place)}
    doubtful = [place for place in places if place not in cuts]
    if final_end and not later:
        cuts.add(len(tail))
    if not doubtful:
        async with context.transaction() as tx:
            await _cut(tx, thread, tail, cuts, read)
        return
    text, offered = question(tail, doubtful)
    async with study.ask("boundaries", Boundaries, text) as (tx, answer):
        if answer.value:
            cuts |= {offered[number] for number in answer.value.new_tasks if number in offered}
        else:
            await tx.audit(
                study.subject, SPLIT, "failed", f"No boundary was set. {answer.problem}", study.agent_id
            )
        await _cut(tx, thread, tail, cuts, read)


async def _cut(tx: Tx, thread: Thread, tail: list[Item], cuts: set[int], read: int) -> None:
    for start, end in pairwise([0, *sorted(cuts)]):
        said = [item.content[:READ_CHARACTERS] for item in tail[start:end] if item.role == "user"]
        await tx.emit(
            TaskDelimited(
                **dict(thread),
                task_id=tx.new_id("task"),
                start=thread.tail_start + start,
                end=thread.tail_start + end,
                user_messages=said[-MESSAGES_PASSED_ON:],
            )
        )
    await tx.emit(ConversationRead(thread_id=thread.id, read_to=thread.tail_start + read))
    if not cuts:
        waits = "The last task is open. It waits for the next one to start, or for is_final."
        await tx.audit(thread.conversation_id, SPLIT, "skipped", waits, thread.agent_id, once=True)


async def _final_end(session: Session, thread: Thread) -> int | None:
    """Where the first piece marked final since the tail's start ends."""
    end: int | None = await session.fetchval(
        f"SELECT min(position) + 1 FROM items WHERE {_OF_THREAD} AND position >= $2 AND is_final",
        *(thread.id, thread.tail_start),
    )
    return end


async def _has_unread(tx: Tx, thread: Thread) -> bool:
    return thread.read_to < thread.length or bool(await _final_end(tx, thread))


@conversations.project(TrajectoryReceived)
async def _keep_piece(tx: Tx, event: Event[TrajectoryReceived]) -> None:
    piece = event.data
    key = thread_id(piece.agent_id, piece.conversation_id)
    known = [
        row[0]
        for row in await tx.fetch(f"SELECT fingerprint FROM items WHERE {_OF_THREAD} ORDER BY position", key)
    ]
    # A system prompt teaches nothing, and one that holds the time would make each resend look new.
    spoken = [item for item in piece.items if item.role != "system"]
    fresh = fresh_items(known, spoken)
    await tx.executemany(
        "INSERT INTO items VALUES (tenant(), $1, $2, $3, $4)",
        [(key, position, fingerprint(item), item) for position, item in enumerate(fresh, len(known))],
    )
    thread = await THREADS.find(tx, key) or Thread(**dict(piece), id=key)
    thread = thread.model_copy(update={"length": len(known) + len(fresh)})
    await THREADS.put(tx, thread)
    # An old final piece, sent again, must not close a task that began after it.
    if piece.is_final and (fresh or not spoken or fingerprint(spoken[-1]) == known[-1]):
        await tx.execute(
            f"UPDATE items SET is_final = true WHERE {_OF_THREAD} AND position = $2", key, thread.length - 1
        )
    if await _has_unread(tx, thread):
        await tx.enqueue(SPLIT, key)


@conversations.project(TaskDelimited)
async def _shorten_tail(tx: Tx, event: Event[TaskDelimited]) -> None:
    task = event.data
    await THREADS.update(tx, thread_id(task.agent_id, task.conversation_id), tail_start=task.end)


@conversations.project(ConversationRead)
async def _note_progress(tx: Tx, event: Event[ConversationRead]) -> None:
    key = event.data.thread_id
    await THREADS.update(tx, key, read_to=event.data.read_to)
    if not await _has_unread(tx, await THREADS.get(tx, key)):
        await tx.finish(SPLIT, key)
