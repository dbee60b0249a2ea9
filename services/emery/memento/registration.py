"""Takes a caller's own skill: its code, or a module of a connected repository."""

from emery.events.skills import Origin
from emery.memento.registry import add_skill, describe, free_name
from emery.proof.screen import check_module
from emery.rpc.errors import Conflict, Invalid
from emery.rpc.memento import FIRST_VERSION, RegisterSkill, Skill
from emery.rpc.repositories import Module, ReadModule
from emery.runtime.feature import Decision, Feature
from emery.runtime.repositories import ask_evolver
from emery.runtime.store import Context
from emery.runtime.transaction import Tx
from emery.runtime.workshop import Workshop, sandbox_for
from emery.sandbox.packages import requirements_for

registration = Feature()


@registration.act(RegisterSkill)
async def register_skill(context: Context[Workshop], command: RegisterSkill) -> Decision[Skill]:
    fields = dict(command) | (dict(await _module(context, command)) if command.code is None else {})
    if fault := check_module(fields["code"], command.entry_point):
        raise Invalid(fault)

    async def register(tx: Tx) -> Skill:
        if await free_name(tx, command.name) != command.name:
            raise Conflict(f"There is a skill {command.name} already. To change it, send a mutation.")
        entry = await add_skill(tx, Origin(kind="registered"), **fields)
        await tx.audit(entry.id, "registration", "success", f"{entry.name} {FIRST_VERSION} was registered.")
        return await describe(tx, entry)

    return register


async def _module(context: Context[Workshop], command: RegisterSkill) -> Module:
    module = await ask_evolver(context, ReadModule(**dict(command)))
    try:
        requirements_for((await sandbox_for(context)).allowance.packages, module.repository.requirements)
    except Invalid as refusal:
        raise Invalid(f"The repository's requirements can't be installed: {refusal.detail}.") from None
    return module
