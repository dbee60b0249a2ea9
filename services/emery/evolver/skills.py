"""The evolver's own copy of the registry, and of how each variant has fared."""

from datetime import datetime

from emery.events.envelope import Event
from emery.events.evidence import Accepted
from emery.events.skills import CasesAdded, DifferenceAccepted, SkillMadeLive, SkillVersionAdded
from emery.events.values import Value
from emery.events.variants import EvaluationStatus, VariantScored
from emery.evolver.material import Source, Version, inherit, with_cases
from emery.rpc.errors import NotFound
from emery.runtime.database import Session
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Batch, Tx


class Skill(Value):
    id: str
    name: str
    live_version: str
    accepted: list[Accepted] = []
    rules_changed_at: datetime | None = None
    """When it last got a case or an accepted difference. Code that was judged before then may be sent again."""


class Score(Value):
    variant_id: str
    fitness_score: float
    evaluation_status: EvaluationStatus


skills = Feature()
SKILLS = Table("skills", Skill, noun="skill")
VERSIONS = Table("versions", Version, noun="version", key=("skill_id", "version"))
SOURCES = Table("versions", Source, noun="version", key=("skill_id", "version"))
_SCORES = Table("variant_scores", Score, noun="score", key=("variant_id",))


async def find_skill(session: Session, name: str | None) -> Skill | None:
    found = await SKILLS.select(session, "name = $1 OR id = $1", name, then="ORDER BY name = $1 DESC")
    return found[0] if found else None


async def skill_named(session: Session, name: str) -> Skill:
    if skill := await find_skill(session, name):
        return skill
    raise NotFound(f"There is no skill {name}.")


async def live_source(session: Session, name: str) -> Source:
    skill = await skill_named(session, name)
    return await SOURCES.get(session, skill.id, skill.live_version)


async def id_to_filter_by(session: Session, name: str | None) -> str | None:
    return (await skill_named(session, name)).id if name else None


async def scores_of(session: Session, variant_ids: list[str]) -> list[Score]:
    return await _SCORES.select(session, "variant_id = ANY($1)", variant_ids)


@skills.project(SkillVersionAdded)
async def _keep_version(tx: Tx, event: Event[SkillVersionAdded]) -> None:
    added = event.data
    await VERSIONS.put(tx, inherit(added, await VERSIONS.find(tx, added.skill_id, added.parent_version)))


@skills.project(SkillMadeLive)
async def _keep_live_version(tx: Tx, event: Event[SkillMadeLive]) -> None:
    live = event.data
    if await SKILLS.find(tx, live.skill_id):
        await SKILLS.update(tx, live.skill_id, live_version=live.version)
    else:
        await SKILLS.put(tx, Skill(id=live.skill_id, name=live.name, live_version=live.version))


@skills.project(DifferenceAccepted)
async def _keep_accepted(tx: Tx, event: Event[DifferenceAccepted]) -> None:
    skill = await SKILLS.get(tx, event.data.skill_id)
    await SKILLS.update(
        tx, skill.id, accepted=event.data.joining(skill.accepted), rules_changed_at=event.time
    )


@skills.project(CasesAdded)
async def _keep_cases(tx: Tx, event: Event[CasesAdded]) -> None:
    added = event.data
    for version in await VERSIONS.select(tx, "skill_id = $1", added.skill_id):
        await VERSIONS.put(tx, with_cases(version, added))
    await SKILLS.update(tx, added.skill_id, rules_changed_at=event.time)


@skills.project_batch(VariantScored)
async def _keep_scores(batch: Batch, events: list[Event[VariantScored]]) -> None:
    await _SCORES.put_many(batch, [(event.tenantid, Score(**dict(event.data))) for event in events])
