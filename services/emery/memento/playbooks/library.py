"""The playbooks, and what people and agents do with them."""

from emery.events.envelope import Event, Fact
from emery.events.experience import ConfidenceMoved, PlaybookRetired, PlaybookWritten
from emery.memento.playbooks.index import add_document, found_page, remove_document
from emery.memento.playbooks.rules import moved, with_source, written
from emery.rpc.experience import (
    GetPlaybook,
    ListPlaybooks,
    Playbook,
    ReportOutcome,
    RetirePlaybook,
    WritePlaybook,
)
from emery.rpc.operation import Page
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

library = Feature()
PLAYBOOKS = Table("playbooks", Playbook, noun="playbook")


async def record(tx: Tx, facts: list[Fact], cause: str, agent_id: str | None = None) -> None:
    """Emits changes to playbooks, each with its line in the audit trail."""
    for fact in facts:
        await tx.emit(fact)
        match fact:
            case PlaybookWritten():
                effect = f"'{fact.name}' was written."
            case ConfidenceMoved():
                effect = f"Its confidence is now {fact.confidence:g}."
            case _:
                effect = "It is retired."
        await tx.audit(dict(fact)["playbook_id"], "playbook", "success", f"{cause} {effect}", agent_id)


@library.handle(ListPlaybooks)
async def list_playbooks(tx: Tx, query: ListPlaybooks) -> Page[Playbook]:
    return await found_page(
        tx, PLAYBOOKS, "playbook", query, query.q, agent_id=query.agent_id, status=query.status
    )


@library.handle(GetPlaybook)
async def get_playbook(tx: Tx, query: GetPlaybook) -> Playbook:
    return await PLAYBOOKS.get(tx, query.id)


@library.handle(WritePlaybook)
async def write_playbook(tx: Tx, command: WritePlaybook) -> Playbook:
    fact = written(tx.new_id("play"), command.name, command.description, command.content)
    await record(tx, [fact], "A person sent a playbook.")
    return await PLAYBOOKS.get(tx, fact.playbook_id)


@library.handle(ReportOutcome)
async def report_outcome(tx: Tx, command: ReportOutcome) -> Playbook:
    playbook = await PLAYBOOKS.get(tx, command.id)
    if playbook.status == "active":
        cause = f"A {'success' if command.success else 'failure'} was reported."
        await record(tx, moved(playbook, confirmed=command.success), cause)
    return await PLAYBOOKS.get(tx, playbook.id)


@library.handle(RetirePlaybook)
async def retire_playbook(tx: Tx, command: RetirePlaybook) -> Playbook:
    if (await PLAYBOOKS.get(tx, command.id)).status == "active":
        reason = "A reviewer withdrew the playbook."
        await record(tx, [PlaybookRetired(playbook_id=command.id, reason=reason)], reason)
    return await PLAYBOOKS.get(tx, command.id)


@library.project(PlaybookWritten)
async def _keep_playbook(tx: Tx, event: Event[PlaybookWritten]) -> None:
    new = event.data
    before = await PLAYBOOKS.find(tx, new.playbook_id) or {"id": new.playbook_id, "created_at": event.time}
    await PLAYBOOKS.put(tx, Playbook.model_validate(dict(before) | dict(new) | {"updated_at": event.time}))
    await add_document(tx, "playbook", new.playbook_id, f"{new.name}\n{new.description}\n{new.content}")


@library.project(ConfidenceMoved)
async def _keep_confidence(tx: Tx, event: Event[ConfidenceMoved]) -> None:
    move = event.data
    sources = with_source((await PLAYBOOKS.get(tx, move.playbook_id)).source_case_ids, move.case_id)
    await PLAYBOOKS.update(
        tx, move.playbook_id, confidence=move.confidence, source_case_ids=sources, updated_at=event.time
    )


@library.project(PlaybookRetired)
async def _retire(tx: Tx, event: Event[PlaybookRetired]) -> None:
    await PLAYBOOKS.update(tx, event.data.playbook_id, status="retired", updated_at=event.time)
    await remove_document(tx, event.data.playbook_id)
