"""Each agent's two files, and a person's edits to them."""

from emery.advisor.profiles.edits import applied, within_limit
from emery.advisor.profiles.reading import Files
from emery.events.envelope import Event
from emery.events.experience import ProfileEdited, ProfileFile, TrajectoryReceived
from emery.events.values import Value
from emery.rpc.errors import Conflict, TooLarge
from emery.rpc.experience import EditProfile, GetProfile, ListPatches, Patch, Profile
from emery.rpc.operation import Page, Paged
from emery.runtime.database import Session
from emery.runtime.diffs import unified_diff
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

COLUMNS: dict[ProfileFile, str] = {"SOUL.md": "soul_md", "AGENTS.md": "agents_md"}


class _Row(Value):
    agent_id: str
    soul_md: str
    agents_md: str
    revision: int


profiles = Feature()
PATCHES = Table("patches", Patch, noun="patch")
_PROFILES = Table("profiles", _Row, noun="profile of agent", key=("agent_id",))


async def files_of(session: Session, agent_id: str) -> Files:
    row = await _PROFILES.get(session, agent_id)
    return {file: getattr(row, column) for file, column in COLUMNS.items()}


async def write_file(tx: Tx, agent_id: str, file: ProfileFile, text: str) -> None:
    """For projections."""
    revision = (await _PROFILES.get(tx, agent_id)).revision + 1
    await _PROFILES.update(tx, agent_id, revision=revision, **{COLUMNS[file]: text})


def change(file: ProfileFile, before: str, after: str) -> dict[str, str]:
    return {"old_file": before, "new_file": after, "diff": unified_diff(before, after, file)}


@profiles.handle(GetProfile)
async def get_profile(tx: Tx, query: GetProfile) -> Profile:
    row = await _PROFILES.get(tx, query.agent_id)
    page = await PATCHES.page(tx, Paged(limit=50), agent_id=query.agent_id)
    return Profile(**dict(row), patches=[await _as_of_now(tx, patch) for patch in page.items])


@profiles.handle(ListPatches)
async def list_patches(tx: Tx, query: ListPatches) -> Page[Patch]:
    page = await PATCHES.page(tx, query, agent_id=query.agent_id, status=query.status)
    return Page(items=[await _as_of_now(tx, patch) for patch in page.items], next=page.next)


@profiles.handle(EditProfile)
async def edit_profile(tx: Tx, command: EditProfile) -> Profile:
    row = await _PROFILES.find(tx, command.agent_id)
    if command.revision not in (None, revision := row.revision if row else 0):
        raise Conflict(f"The profile is at revision {revision} now. Read it again.")
    try:
        for file, column in COLUMNS.items():
            within_limit(file, getattr(command, column) or "")
    except Conflict as excess:
        raise TooLarge(excess.detail) from None
    await tx.emit(ProfileEdited(**dict(command)))
    await tx.audit(command.agent_id, "profile", "success", "A person edited the profile.", command.agent_id)
    return await get_profile(tx, GetProfile(agent_id=command.agent_id))


async def _as_of_now(session: Session, patch: Patch) -> Patch:
    """A pending patch shows what approving it would do to the file as it is now."""
    if patch.status != "pending":
        return patch
    text = (await files_of(session, patch.agent_id))[patch.file]
    if text == patch.old_file:
        return patch
    try:
        return patch.model_copy(update=change(patch.file, text, applied(text, patch)))
    except Conflict as conflict:
        return patch.model_copy(update={"is_conflict": True, "reason": conflict.detail})


@profiles.project(TrajectoryReceived, ProfileEdited)
async def _open_profile(tx: Tx, event: Event[TrajectoryReceived] | Event[ProfileEdited]) -> None:
    await tx.execute("INSERT INTO profiles VALUES (tenant(), $1) ON CONFLICT DO NOTHING", event.data.agent_id)


@profiles.project(ProfileEdited)
async def _keep_edit(tx: Tx, event: Event[ProfileEdited]) -> None:
    for file, column in COLUMNS.items():
        if (text := getattr(event.data, column)) is not None:
            await write_file(tx, event.data.agent_id, file, text)
