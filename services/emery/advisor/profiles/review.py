"""Approving, rejecting and undoing patches. Each works on the file as it is now, so a person's edits stay."""

from emery.advisor.profiles.edits import applied, reverted
from emery.advisor.profiles.profiles import PATCHES, change, files_of, write_file
from emery.events.envelope import Event
from emery.events.experience import PatchDecided, PatchProposed
from emery.rpc.errors import Conflict
from emery.rpc.experience import ApprovePatch, Patch, PatchStatus, RejectPatch, UndoPatch
from emery.runtime.feature import Feature
from emery.runtime.transaction import Tx

review = Feature()


async def apply_patch(tx: Tx, patch_id: str, reason: str) -> Patch:
    patch, text = await _patch_and_file(tx, patch_id, "pending")
    decision = PatchDecided(
        patch_id=patch.id, status="applied", reason=reason, file_text=applied(text, patch)
    )
    return await _decide(tx, patch, decision)


@review.handle(ApprovePatch)
async def approve_patch(tx: Tx, command: ApprovePatch) -> Patch:
    return await apply_patch(tx, command.id, "A reviewer approved it.")


@review.handle(RejectPatch)
async def reject_patch(tx: Tx, command: RejectPatch) -> Patch:
    patch, _ = await _patch_and_file(tx, command.id, "pending")
    return await _decide(tx, patch, PatchDecided(patch_id=patch.id, status="rejected", reason=command.reason))


@review.handle(UndoPatch)
async def undo_patch(tx: Tx, command: UndoPatch) -> Patch:
    patch, text = await _patch_and_file(tx, command.id, "applied")
    before = patch.old_file if text == patch.new_file else reverted(text, patch)
    decision = PatchDecided(
        patch_id=patch.id, status="undone", reason="A reviewer undid it.", file_text=before
    )
    return await _decide(tx, patch, decision)


async def _patch_and_file(tx: Tx, patch_id: str, expected: PatchStatus) -> tuple[Patch, str]:
    patch = await PATCHES.get(tx, patch_id)
    if patch.status != expected:
        raise Conflict(f"The patch is {patch.status}, not {expected}.")
    return patch, (await files_of(tx, patch.agent_id))[patch.file]


async def _decide(tx: Tx, patch: Patch, decision: PatchDecided) -> Patch:
    await tx.emit(decision)
    await tx.audit(
        patch.id,
        "profile",
        "rejected" if decision.status == "rejected" else "success",
        decision.reason,
        patch.agent_id,
    )
    return await PATCHES.get(tx, patch.id)


@review.project(PatchProposed)
async def _keep_patch(tx: Tx, event: Event[PatchProposed]) -> None:
    proposed, file = event.data, event.data.edit.file
    shown = change(file, (await files_of(tx, proposed.agent_id))[file], proposed.new_file)
    fields = dict(proposed) | dict(proposed.edit) | shown
    await PATCHES.put(tx, Patch(**fields, id=proposed.patch_id, created_at=event.time))


@review.project(PatchDecided)
async def _keep_decision(tx: Tx, event: Event[PatchDecided]) -> None:
    decided = event.data
    patch = await PATCHES.get(tx, decided.patch_id)
    await PATCHES.update(tx, patch.id, status=decided.status, reason=decided.reason)
    if decided.file_text is None:
        return
    if decided.status == "applied":
        before = (await files_of(tx, patch.agent_id))[patch.file]
        await PATCHES.update(tx, patch.id, **change(patch.file, before, decided.file_text))
    await write_file(tx, patch.agent_id, patch.file, decided.file_text)
