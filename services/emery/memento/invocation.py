"""Calls a skill in the sandbox, in the version that falls to the caller."""

import uuid
from datetime import UTC, datetime

from emery.events.envelope import derived_id, wrap
from emery.events.rollouts import SkillInvoked
from emery.memento.registry import VERSIONS, entry_named
from emery.memento.rollouts import SPLITS
from emery.memento.settings import settings
from emery.proof.chance import asks_a_model
from emery.rpc.memento import FIRST_VERSION, Invocation, InvokeSkill
from emery.runtime.feature import Feature
from emery.runtime.permission import sandbox_quota, used_up
from emery.runtime.records import to_message
from emery.runtime.relay import MeteredModel
from emery.runtime.repositories import tree_of
from emery.runtime.store import Context
from emery.runtime.telemetry import traceparent
from emery.runtime.workshop import Workshop, sandbox_for
from emery.sandbox.protocol import Run

invocation = Feature()


@invocation.act(InvokeSkill)
async def invoke(context: Context[Workshop], command: InvokeSkill) -> Invocation:
    invocation_id = f"inv_{derived_id(context.tenant_id, context.origin.seed or str(uuid.uuid4())).hex}"
    key = command.key or invocation_id
    async with context.read() as session:
        entry = await entry_named(session, command.name)
        if refusal := used_up(await sandbox_quota(session)):
            raise refusal
        split = await SPLITS.find(session, entry.id)
        version = split.version if split and split.takes(key) else entry.live_version
        skill = await VERSIONS.get(session, entry.name, version)
        is_generated = (await VERSIONS.get(session, entry.name, FIRST_VERSION)).origin.kind == "candidate"
    timeout = settings().generated_skill_seconds if is_generated else settings().registered_skill_seconds
    sandbox = await sandbox_for(context, offline=is_generated)
    model = MeteredModel(context, invocation_id, settings().invocation_tokens)
    run = await sandbox.run(
        Run(
            code=skill.code,
            entry_point=skill.entry_point,
            tree=await tree_of(context, skill.repository),
            inputs=[command.input],
            timeout=timeout,
            tag_types=command.tag_types,
        ),
        relay=model.relay if not is_generated and asks_a_model(skill.code) else None,
    )
    if model.refusal:  # No failure of this version's, so a rollout mustn't count it.
        raise model.refusal
    (call,) = run.calls
    succeeded = call.status == "returned"
    invoked = SkillInvoked(
        invocation_id=invocation_id,
        variant_id=skill.variant_id,
        success=succeeded,
        rollout_id=split.rollout_id if split else None,
        caller=split.caller(key) if split else invocation_id,
    )
    await _record(context, invoked)
    return Invocation(
        id=invocation_id,
        status="success" if succeeded else "failed",
        result=call.result,
        error=None if succeeded else call.error or run.error or call.status,
        skill_id=entry.id,
        skill_name=entry.name,
        version=skill.version,
        variant_id=skill.variant_id,
        live=version == entry.live_version,
        execution_seconds=run.seconds,
        token_usage=model.tokens,
    )


async def _record(context: Context[Workshop], invoked: SkillInvoked) -> None:
    """Straight into the log: no table here changes, so calls needn't queue for the tenant's lock.

    The caller learns the invocation's id only afterwards, so an outcome that names it can't come first.
    """
    event = wrap(
        invoked,
        id=derived_id(invoked.invocation_id),
        service=context.store.service.name,
        tenant_id=context.tenant_id,
        time=datetime.now(UTC),
        actor=context.origin.actor,
        traceparent=traceparent(),
    )
    await context.store.log.publish([to_message(event)])
