"""Keeps what a job has paid for, so that after a restart it walks the same way for free."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from emery.events.envelope import Event
from emery.events.programs import AnswerKept
from emery.events.values import Json
from emery.runtime.feature import Feature
from emery.runtime.store import Context
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

journal = Feature()
_ANSWERS = Table("kept_answers", AnswerKept, noun="answer", key=("job", "question"))


@journal.project(AnswerKept)
async def _keep_answer(tx: Tx, event: Event[AnswerKept]) -> None:
    await _ANSWERS.put(tx, event.data)


async def forget(tx: Tx, job: str) -> None:
    await tx.execute("DELETE FROM kept_answers WHERE tenant_id = tenant() AND job = $1", job)


@dataclass(frozen=True)
class Journal:
    context: Context[Any]
    job: str

    async def once(self, question: str, buy: Callable[[], Awaitable[Json]]) -> Json:
        async with self.context.read() as session:
            kept = await _ANSWERS.find(session, self.job, question)
        if not kept:
            kept = AnswerKept(job=self.job, question=question, answer=await buy())
            async with self.context.transaction() as tx:
                await tx.emit(kept)
        return kept.answer
