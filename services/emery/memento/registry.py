"""The versioned registry of skills."""

import itertools
import re
from datetime import datetime
from typing import Any

from emery.events.envelope import Event
from emery.events.evidence import Accepted
from emery.events.skills import Origin, SkillMadeLive, SkillVersionAdded, joined_cases
from emery.events.values import Case, Value
from emery.rpc.errors import Conflict, NotFound
from emery.rpc.memento import (
    FIRST_VERSION,
    GetSkill,
    ListSkills,
    RollBack,
    Skill,
    SkillVersion,
    VersionSummary,
)
from emery.rpc.operation import Page
from emery.runtime.database import Session
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Tx


class Entry(Value):
    id: str
    name: str
    live_version: str
    about: str
    """The text that searches look in."""
    accepted: list[Accepted] = []
    added_cases: list[Case] = []
    created_at: datetime


registry = Feature()
ENTRIES = Table("skills", Entry, noun="skill")
VERSIONS = Table("versions", SkillVersion, noun="version", key=("name", "version"))
_SUMMARIES = Table("versions", VersionSummary, noun="version")

_ANY_WORD = "replace(plainto_tsquery('english', $1)::text, ' & ', ' | ')::tsquery"
_BEST_FIRST = f"ORDER BY name = $2 DESC, ts_rank(words, {_ANY_WORD}) DESC, created_at DESC, id"


async def entry_named(session: Session, name: str) -> Entry:
    for entry in await ENTRIES.select(session, "name = $1 OR id = $1", name, then="ORDER BY name = $1 DESC"):
        return entry
    raise NotFound(f"There is no skill {name}.")


async def closest_skills(session: Session, task: str, limit: int) -> list[SkillVersion]:
    entries = await ENTRIES.select(session, "true", _words(task), task, limit, then=f"{_BEST_FIRST} LIMIT $3")
    return [await VERSIONS.get(session, entry.name, entry.live_version) for entry in entries]


async def free_name(session: Session, name: str) -> str:
    taken = {entry.name for entry in await ENTRIES.select(session, "starts_with(name, $1)", name)}
    names = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))
    return next(each for each in names if each not in taken)


async def make_live(tx: Tx, entry: Entry, version: str, reason: str, *, rollback: bool = False) -> None:
    await tx.emit(
        SkillMadeLive(
            skill_id=entry.id,
            name=entry.name,
            version=version,
            previous_version=entry.live_version,
            rollback=rollback,
        )
    )
    await tx.audit(entry.id, "rollback" if rollback else "promotion", "success", reason)


async def add_skill(tx: Tx, origin: Origin, **fields: Any) -> Entry:
    """A new skill is live from its first version. `fields` are those of `SkillVersionAdded`."""
    added = SkillVersionAdded(
        skill_id=tx.new_id("skl"), version=FIRST_VERSION, variant_id=tx.new_id("var"), origin=origin, **fields
    )
    await tx.emit(added, SkillMadeLive(**dict(added), previous_version=None))
    return await ENTRIES.get(tx, added.skill_id)


@registry.handle(GetSkill)
async def get_skill(tx: Tx, query: GetSkill) -> Skill:
    return await describe(tx, await entry_named(tx, query.name), query.version)


@registry.handle(ListSkills)
async def list_skills(tx: Tx, query: ListSkills) -> Page[Skill]:
    page = await _search(tx, query.q, query) if query.q else await ENTRIES.page(tx, query)
    return Page(items=[await describe(tx, entry) for entry in page.items], next=page.next)


@registry.handle(RollBack)
async def roll_back(tx: Tx, command: RollBack) -> Skill:
    entry = await entry_named(tx, command.name)
    # In a rollout the latest change is the rollout, and going back to the live version ends it.
    is_split = await tx.fetch("SELECT FROM splits WHERE tenant_id = tenant() AND skill_id = $1", entry.id)
    live = await VERSIONS.get(tx, entry.name, entry.live_version)
    version = command.version or (live.version if is_split else live.parent_version)
    if version is None:
        raise Conflict(f"{entry.name} {entry.live_version} has no earlier version to go back to.")
    await VERSIONS.get(tx, entry.name, version)
    if version != entry.live_version or is_split:
        came_from = "a rollout" if is_split else entry.live_version
        await make_live(
            tx, entry, version, f"{entry.name} went from {came_from} to {version}.", rollback=True
        )
    return await describe(tx, await ENTRIES.get(tx, entry.id))


async def describe(session: Session, entry: Entry, version: str | None = None) -> Skill:
    found = await VERSIONS.get(session, entry.name, version or entry.live_version)
    return Skill(
        **dict(found) | {"cases": joined_cases(found.cases, entry.added_cases)},
        id=entry.id,
        live_version=entry.live_version,
        accepted=entry.accepted,
        versions=await _SUMMARIES.select(
            session, "name = $1", entry.name, then="ORDER BY string_to_array(version, '.')::int[]"
        ),
    )


async def _search(tx: Tx, text: str, query: ListSkills) -> Page[Entry]:
    """By any of the words, or as a piece of text, which also serves scripts without spaces."""
    entries = await ENTRIES.select(
        tx,
        f"words @@ {_ANY_WORD} OR strpos(lower(name || ' ' || about), lower($2)) > 0",
        *(_words(text), text, query.rank(), query.limit + 1),
        then=f"{_BEST_FIRST} OFFSET $3 LIMIT $4",
    )
    return query.ranked_page(entries)


def _words(text: str) -> str:
    return re.sub(r"[\W_]+", " ", text)


@registry.project(SkillVersionAdded)
async def _keep_version(tx: Tx, event: Event[SkillVersionAdded]) -> None:
    added = event.data
    await VERSIONS.put(tx, SkillVersion(**dict(added), created_at=event.time))
    if added.parent_version is None:
        about = f"{_words(added.name)} {added.description[:20_000]}"
        await ENTRIES.put(
            tx,
            Entry(
                id=added.skill_id,
                name=added.name,
                live_version=added.version,
                about=about,
                created_at=event.time,
            ),
        )


@registry.project(SkillMadeLive)
async def _keep_live_version(tx: Tx, event: Event[SkillMadeLive]) -> None:
    await ENTRIES.update(tx, event.data.skill_id, live_version=event.data.version)
