"""Turns an approved mutation into the next version of its skill."""

from emery.events.skills import SkillVersionAdded, joined_cases
from emery.memento.registry import ENTRIES, VERSIONS, describe, make_live
from emery.rpc.errors import Conflict
from emery.rpc.memento import AddVersion, VersionSummary
from emery.runtime.feature import Feature
from emery.runtime.transaction import Tx

versions = Feature()


@versions.handle(AddVersion)
async def add_version(tx: Tx, command: AddVersion) -> VersionSummary:
    """A mutation becomes one version, however often this is asked."""
    entry = await ENTRIES.get(tx, command.skill_id)
    live = await describe(tx, entry)
    if known := next((each for each in live.versions if each.origin.id == command.origin.id), None):
        return known
    if live.version != command.parent_version:
        raise Conflict(f"{entry.name} {command.parent_version} is no longer live: {live.version} is.")
    version = _after(live.versions[-1].version)
    own = {"version": version, "cases": joined_cases(command.cases, entry.added_cases)}
    await tx.emit(SkillVersionAdded(**dict(live) | dict(command) | own))
    if command.live:
        reason = f"{entry.name} {version} is live, from mutation {command.origin.id}."
        await make_live(tx, entry, version, reason)
    return VersionSummary(**dict(await VERSIONS.get(tx, entry.name, version)))


def _after(version: str) -> str:
    major, minor, _ = version.split(".")
    return f"{major}.{int(minor) + 1}.0"
