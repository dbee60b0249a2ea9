"""Calls a skill in the sandbox."""

from emery.memento.registry import FIRST_VERSION, VERSIONS, entry_named
from emery.memento.settings import settings
from emery.rpc.memento import Invocation, InvokeSkill
from emery.runtime.feature import Feature
from emery.runtime.permission import sandbox_quota, used_up
from emery.runtime.store import Context
from emery.runtime.workshop import Workshop, sandbox_for
from emery.sandbox.protocol import Run

invocation = Feature()


@invocation.act(InvokeSkill)
async def invoke(context: Context[Workshop], command: InvokeSkill) -> Invocation:
    async with context.read() as session:
        entry = await entry_named(session, command.name)
        if refusal := used_up(await sandbox_quota(session)):
            raise refusal
        skill = await VERSIONS.get(session, entry.name, entry.live_version)
        is_generated = (await VERSIONS.get(session, entry.name, FIRST_VERSION)).origin.kind == "candidate"
    timeout = settings().generated_skill_seconds if is_generated else settings().registered_skill_seconds
    sandbox = await sandbox_for(context, offline=is_generated)
    run = await sandbox.run(
        Run(code=skill.code, entry_point=skill.entry_point, inputs=[command.input], timeout=timeout)
    )
    (call,) = run.calls
    succeeded = call.status == "returned"
    return Invocation(
        status="success" if succeeded else "failed",
        result=call.result,
        error=None if succeeded else call.error or run.error or call.status,
        version=skill.version,
        variant_id=skill.variant_id,
        execution_seconds=run.seconds,
    )
