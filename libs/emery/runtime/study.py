"""How a job that learns from experience asks the model: with the tenant's prompt, and only when it may."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

from emery.events.envelope import Event
from emery.events.experience import PromptName, PromptReplaced
from emery.events.usage import ModelUsed
from emery.llm.model import Model
from emery.llm.prompts import PROMPTS
from emery.llm.reply import Parsed
from emery.llm.structured import Shape
from emery.rpc.errors import Forbidden, Refusal
from emery.runtime.database import Session
from emery.runtime.feature import Feature
from emery.runtime.jobs import LeaseLost
from emery.runtime.permission import token_quota, used_up
from emery.runtime.store import Context
from emery.runtime.table import Table
from emery.runtime.tenancy import tenant_of
from emery.runtime.transaction import Tx

PAUSE_SECONDS = 3600

prompts = Feature()
_REPLACED = Table("prompts", PromptReplaced, noun="prompt", key=("name",))


async def own_prompt(session: Session, name: PromptName) -> str | None:
    replaced = await _REPLACED.find(session, name)
    return replaced.text if replaced else None


@dataclass(frozen=True)
class Study:
    context: Context[Any]
    model: Model | None
    key: str
    """The job's."""
    subject: str
    agent_id: str | None

    async def permitted_model(self) -> Model:
        """Where there is none, the job stops here and is paused, and the audit trail says why, once."""
        async with self.context.transaction() as tx:
            refusal = await _refusal(tx)
            if self.model and not refusal:
                return self.model
            await self._pause(tx, refusal or Forbidden("No model is configured."))
        raise LeaseLost

    @asynccontextmanager
    async def ask(
        self, name: PromptName, shape: type[Shape], text: str
    ) -> AsyncIterator[tuple[Tx, Parsed[Shape]]]:
        """Gives the answer with a transaction, so that its cost and its effects are recorded together."""
        model = await self.permitted_model()
        async with self.context.read() as session:
            own = await own_prompt(session, name)
        answer = await model.ask_for(shape, own or PROMPTS[name], text, show_schema=bool(own))
        async with self.context.transaction() as tx:
            await tx.emit(ModelUsed(subject=self.subject, usage=answer.usage))
            yield tx, answer

    async def _pause(self, tx: Tx, refusal: Refusal) -> None:
        kind = tx.origin.trigger
        reason = f"{refusal.detail} The trajectory is kept, and waits until a model may read it."
        await tx.audit(self.subject, kind, "skipped", reason, self.agent_id, once=True)
        await tx.pause(kind, self.key, min(refusal.retry_after or PAUSE_SECONDS, PAUSE_SECONDS))


async def _refusal(session: Session) -> Refusal | None:
    if not (await tenant_of(session)).auto_dev.enabled:
        return Forbidden("auto_dev.enabled is off.")
    return used_up(await token_quota(session))


@prompts.project(PromptReplaced)
async def _keep_prompt(tx: Tx, event: Event[PromptReplaced]) -> None:
    await _REPLACED.put(tx, event.data)
