"""Answers with guidance, in a model's words when there is one to ask."""

import asyncio

from emery.advisor.advice import advise, is_faithful
from emery.advisor.settings import settings
from emery.advisor.situation import situation_of
from emery.events.envelope import Event, derived_id
from emery.events.guidance import GuidanceWorded
from emery.events.usage import ModelUsed
from emery.llm.model import Model
from emery.llm.reply import Reply
from emery.rpc.advisor import GetGuidance, Guidance
from emery.rpc.errors import Unavailable
from emery.runtime.feature import Feature
from emery.runtime.permission import token_quota, used_up
from emery.runtime.store import Context
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

MAX_TOKENS = 250
GIVE_UP_SECONDS = 120
INSTRUCTIONS = (
    "You advise the owner of an AI agent whose tools are being improved by trial and proof. Reword the report "
    "as two or three plain sentences. Keep every risk and the next step, add no facts, and change no number. "
    "Reply with the sentences only."
)


guidance = Feature()
_WORDINGS = Table("wordings", GuidanceWorded, noun="wording", key=("digest",))
_calls: dict[tuple[str, str], asyncio.Task[GuidanceWorded]] = {}


@guidance.act(GetGuidance)
async def get_guidance(context: Context[Model | None], query: GetGuidance) -> Guidance:
    async with context.read() as session:
        draft = advise(await situation_of(session, query.agent_id))
    if not (draft.data_summary.num_mutations or draft.data_summary.top_fitness_score):
        return draft
    digest = derived_id(draft.message).hex
    async with context.read() as session:
        wording = await _WORDINGS.find(session, digest)
        may_spend = not used_up(await token_quota(session))
    if context.tools and may_spend and not wording:
        wording = await _wait_for_wording(context, context.tools, draft.message, digest)
    if wording and wording.message:
        return draft.model_copy(update={"message": wording.message, "worded_by": wording.model})
    return draft


async def _wait_for_wording(
    context: Context[Model | None], model: Model, draft: str, digest: str
) -> GuidanceWorded | None:
    """Requests share one call to the model. A slow call outlives them, so what it costs is counted and kept."""
    key = context.tenant_id, digest
    if key not in _calls:
        _calls[key] = asyncio.create_task(_word(context, model, draft, digest))
        _calls[key].add_done_callback(lambda _: _calls.pop(key))
    done, _ = await asyncio.wait([_calls[key]], timeout=settings().guidance_seconds)
    return done.pop().result() if done else None


async def _word(context: Context[Model | None], model: Model, draft: str, digest: str) -> GuidanceWorded:
    async with context.read() as session:
        if known := await _WORDINGS.find(session, digest):
            return known  # An earlier call ended just after this request had looked.
    reply = await _ask(model, draft)
    text = reply.text.strip() if reply and not reply.problem else ""
    worded = GuidanceWorded(
        digest=digest, message=text if is_faithful(text, draft) else None, model=model.settings.name
    )
    async with context.transaction() as tx:
        if reply:
            await tx.emit(ModelUsed(subject="guidance", usage=reply.usage))
        await tx.emit(worded, once=digest)
        kept = await _WORDINGS.get(tx, digest)
    await context.store.published()
    return kept


async def _ask(model: Model, draft: str) -> Reply | None:
    try:
        return await asyncio.wait_for(model.ask(INSTRUCTIONS, draft, MAX_TOKENS), GIVE_UP_SECONDS)
    except (TimeoutError, Unavailable):
        return None


@guidance.project(GuidanceWorded)
async def _keep_wording(tx: Tx, event: Event[GuidanceWorded]) -> None:
    await _WORDINGS.put(tx, event.data)
