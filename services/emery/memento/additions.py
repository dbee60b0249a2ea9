"""Takes further cases for a skill. They hold for all of its versions."""

from pydantic_core import to_json

from emery.events.envelope import Event
from emery.events.skills import CasesAdded
from emery.memento.registry import ENTRIES, describe, entry_named
from emery.rpc.errors import Conflict
from emery.rpc.memento import MAX_CASES, AddCases, Skill
from emery.runtime.feature import Feature
from emery.runtime.transaction import Tx

MAX_BYTES = 4 * 1024 * 1024

additions = Feature()


@additions.handle(AddCases)
async def add_cases(tx: Tx, command: AddCases) -> Skill:
    entry = await entry_named(tx, command.name)
    fact = CasesAdded(skill_id=entry.id, name=entry.name, cases=command.cases)
    joined = fact.joining((await describe(tx, entry)).cases)
    if len(joined) > MAX_CASES or len(to_json(joined)) > MAX_BYTES:
        raise Conflict(f"{entry.name} would pass the limit of {MAX_CASES:,} cases or 4 MiB of them.")
    await tx.emit(fact)
    await tx.audit(entry.id, "review", "success", f"{entry.name} got new cases, and now has {len(joined)}.")
    return await describe(tx, await ENTRIES.get(tx, entry.id))


@additions.project(CasesAdded)
async def _keep_cases(tx: Tx, event: Event[CasesAdded]) -> None:
    entry = await ENTRIES.get(tx, event.data.skill_id)
    await ENTRIES.update(tx, entry.id, added_cases=event.data.joining(entry.added_cases))
