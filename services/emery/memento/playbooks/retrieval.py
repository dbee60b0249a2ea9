"""Finds the skills, playbooks and cases that help with a task."""

from typing import get_args

from emery.events.envelope import Event
from emery.events.skills import SkillVersionAdded
from emery.llm.text import tokens_in
from emery.memento.playbooks.cases import CASES
from emery.memento.playbooks.index import CANDIDATES, add_document, search
from emery.memento.playbooks.library import PLAYBOOKS
from emery.memento.playbooks.rules import account_of, is_useless, text_of
from emery.rpc.experience import Hit, Kind, Retrieve, Retrieved
from emery.runtime.feature import Feature
from emery.runtime.transaction import Tx

WEAKEST = 0.3
"""Of the best match's relevance."""

_SKILLS = """
    SELECT id, name, left(description, 1600) FROM skills JOIN versions USING (tenant_id, name)
    WHERE tenant_id = tenant() AND id = ANY($1) AND version = live_version
"""

retrieval = Feature()


def within_budget(hits: list[Hit], query: Retrieve) -> Retrieved:
    """Best first. One that doesn't fit is left out whole, and a smaller one may take its place."""
    items: list[Hit] = []
    spent = 0
    for hit in sorted(hits, key=lambda hit: (-hit.score, hit.id)):
        if len(items) < query.limit and spent + hit.tokens <= query.token_budget:
            items.append(hit)
            spent += hit.tokens
    return Retrieved(items=items, tokens=spent)


@retrieval.handle(Retrieve)
async def retrieve(tx: Tx, query: Retrieve) -> Retrieved:
    found = await search(tx, query.task, get_args(Kind), max(CANDIDATES, query.limit))
    matches = {match.id: match for match in found if match.relevance >= WEAKEST * found[0].relevance}

    def ids(kind: Kind) -> list[str]:
        return [match.id for match in matches.values() if match.kind == kind]

    def hit(id: str, name: str, text: str, trust: float) -> Hit:
        score = round(matches[id].relevance * (1 + trust) / 2, 6)
        return Hit(kind=matches[id].kind, id=id, name=name, text=text, score=score, tokens=tokens_in(text))

    skills = await tx.fetch(_SKILLS, ids("skill")) if ids("skill") else []
    playbooks = await PLAYBOOKS.find_all(tx, ids("playbook"))
    cases = [case for case in await CASES.find_all(tx, ids("case")) if not is_useless(case)]
    hits = [
        *(hit(id, name, f"Skill {name}. {about}".strip(), 1) for id, name, about in skills),
        *(hit(each.id, each.name, text_of(each), each.confidence) for each in playbooks),
        # One task's story counts for less than a playbook drawn from it.
        *(hit(each.id, each.task_intent, account_of(each), each.quality_score / 3) for each in cases),
    ]
    return within_budget(hits, query)


@retrieval.project(SkillVersionAdded)
async def _index_skill(tx: Tx, event: Event[SkillVersionAdded]) -> None:
    added = event.data
    if added.parent_version is None:
        await add_document(tx, "skill", added.skill_id, f"{added.name}\n{added.description}")
