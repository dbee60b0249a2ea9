"""The operator's model, metered: for sandboxed code, which sees neither the key nor the network."""

import asyncio
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from emery.events.usage import ModelUsed
from emery.events.values import Json, JsonObject, Value
from emery.llm.model import Model
from emery.llm.reply import Reply
from emery.rpc.errors import Conflict, Limited, Refusal
from emery.runtime.patience import patiently
from emery.runtime.permission import token_quota, used_up
from emery.runtime.store import Context
from emery.runtime.transaction import Origin
from emery.runtime.workshop import Workshop

NO_MODEL = "No model is configured. The operator sets ANTHROPIC_API_KEY."

_in_flight: set[asyncio.Task[Reply]] = set()


class _Message(Value):
    role: Literal["user", "assistant"]
    content: str


class _Request(Value):
    """Text only: a tool or an image's address would let the code reach the network through the model's server."""

    prompt: str | None = None
    messages: list[_Message] = []
    system: str = ""
    max_tokens: Annotated[int, Field(ge=1)] | None = None
    stop_sequences: list[str] = []

    def turns(self) -> list[JsonObject]:
        last = [{"role": "user", "content": self.prompt}] if self.prompt else []
        return [message.model_dump() for message in self.messages] + last


class MeteredModel:
    """Each call is recorded as `subject`'s. None starts once `budget` or the tenant's cap is used up."""

    def __init__(self, context: Context[Workshop], subject: str, budget: int) -> None:
        self._context = context
        self._subject = subject
        self._budget = budget
        self.tokens = 0
        self.refusal: Refusal | None = None
        """Why relayed code was last denied the model."""

    async def converse(self, system: str, messages: Sequence[JsonObject], **options: Any) -> Reply:
        """Raises `Limited`, `Conflict` if there is no model, or `Unavailable` in an outage."""
        if not (model := self._context.tools.model):
            raise Conflict(NO_MODEL)
        if self.tokens >= self._budget:
            raise Limited(f"The budget of {self._budget:,} model tokens is used up.")
        async with self._context.read() as session:
            if refusal := used_up(await token_quota(session)):
                raise refusal
        # A call outlives its caller, or code could go unmetered by leaving before the reply.
        call = asyncio.create_task(self._call(model, system, messages, options))
        _in_flight.add(call)
        call.add_done_callback(_in_flight.discard)
        return await asyncio.shield(call)

    async def relay(self, request: Json) -> JsonObject:
        """Answers `emery_relay.ask` with `text`, `stop_reason` and `usage`, or with `error`."""
        try:
            asked = _Request.model_validate(request)
        except ValidationError as error:
            problem = error.errors()[0]
            return {"error": f"{'.'.join(map(str, problem['loc'])) or 'request'}: {problem['msg']}"}
        if not asked.turns():
            return {"error": "A request needs a prompt or messages."}
        try:
            reply = await self.converse(
                asked.system, asked.turns(), max_tokens=asked.max_tokens, stop_sequences=asked.stop_sequences
            )
        except (Limited, Conflict) as refusal:
            self.refusal = refusal
            return {"error": refusal.detail}
        if reply.problem and not reply.text:
            return {"error": reply.problem}
        return {"text": reply.text, "stop_reason": reply.stop_reason, "usage": reply.usage.model_dump()}

    async def _call(
        self, model: Model, system: str, messages: Sequence[JsonObject], options: dict[str, Any]
    ) -> Reply:
        reply = await model.converse(system, messages, **options)
        self.tokens += reply.usage.total
        # Not the context's own transaction: the tokens are spent even if its job has ended.
        origin = Origin(self._context.tenant_id, "relay", cause=self._context.origin.cause)
        async with patiently(partial(self._context.store.transaction, origin)) as tx:
            await tx.emit(ModelUsed(subject=self._subject, usage=reply.usage))
        return reply
