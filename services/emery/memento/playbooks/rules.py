"""How a playbook changes. A model chooses the kind of change and the words, and code sets every number."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import Literal

from emery.events.envelope import Fact
from emery.events.experience import ConfidenceMoved, PlaybookRetired, PlaybookWritten, Share
from emery.events.values import Text, Value
from emery.llm.text import tokens_in
from emery.memento.playbooks.settings import settings
from emery.rpc.errors import Invalid
from emery.rpc.experience import Playbook, TaskCase

NAME_TOKENS = 50
SOURCES_KEPT = 100


class Revision(Value):
    action: Literal["add", "update", "confirm", "contradict", "none"]
    playbook: int = 0
    name: Text = ""
    description: Text = ""
    content: Text = ""


class Maturity(Value):
    score: Share


def is_useless(case: TaskCase) -> bool:
    return case.quality_score < settings().useless_quality


def is_warning(case: TaskCase) -> bool:
    return case.quality_score < settings().good_quality


def text_of(playbook: Playbook) -> str:
    return f"{playbook.name}: {playbook.description}\n{playbook.content}"


def account_of(case: TaskCase) -> str:
    return f"Task: {case.task_intent}\nApproach: {case.approach}\nOutcome: {case.outcome}\nInsight: {case.key_insight}"


def briefing(case: TaskCase, playbooks: Sequence[Playbook]) -> str:
    listed = "\n\n".join(f"[{number}] {text_of(each)}" for number, each in enumerate(playbooks, 1))
    return f"Playbooks:\n{listed or '(none yet)'}\n\nCase:\n{account_of(case)}"


def revise(revision: Revision, case: TaskCase, playbooks: Sequence[Playbook], new_id: str) -> list[Fact]:
    """Raises `Invalid` for a revision that fails a check."""
    if revision.action == "none":
        return []
    if revision.action == "add" or (revision.action == "update" and not playbooks):
        twin = next((each for each in playbooks if _is_twin(revision, each)), None)
        return moved(twin, confirmed=True, case_id=case.id) if twin else [_added(revision, case, new_id)]
    if not 1 <= revision.playbook <= len(playbooks):
        raise Invalid(
            f"The model chose to {revision.action} playbook {revision.playbook}, and there is none."
        )
    playbook = playbooks[revision.playbook - 1]
    if revision.action != "update":
        return moved(playbook, confirmed=revision.action == "confirm", case_id=case.id)
    updated = written(
        playbook.id,
        revision.name or playbook.name,
        revision.description or playbook.description,
        revision.content,
        before=playbook,
        case=case,
    )
    return [updated] if is_warning(case) else [updated, *moved(playbook, confirmed=True)]


def written(
    id: str,
    name: str,
    description: str,
    content: str,
    before: Playbook | None = None,
    case: TaskCase | None = None,
) -> PlaybookWritten:
    limits = settings()
    for field, text, limit in (
        ("name", name, NAME_TOKENS),
        ("description", description, limits.description_tokens),
        ("content", content, limits.content_tokens),
    ):
        if not 0 < (tokens := tokens_in(text.strip())) <= limit:
            raise Invalid(
                f"A playbook's {field} must have 1 to {limit:,} tokens, and this has about {tokens:,}."
            )
    origin = before or case
    return PlaybookWritten(
        playbook_id=id,
        cluster_id=origin.cluster_id if origin else None,
        agent_id=origin.agent_id if origin else None,
        name=" ".join(name.split()),
        description=description.strip(),
        content=content.strip(),
        confidence=before.confidence if before else limits.first_confidence,
        source_case_ids=with_source(before.source_case_ids if before else [], case.id if case else None),
        needs_scoring=limits.score_maturity and (before is None or needs_new_score(before, content)),
    )


def moved(playbook: Playbook, *, confirmed: bool, case_id: str | None = None) -> list[Fact]:
    step = settings().confirmation if confirmed else -settings().contradiction
    confidence = round(min(1, max(0, playbook.confidence + step)), 6)
    move = ConfidenceMoved(
        playbook_id=playbook.id, confidence=confidence, case_id=case_id if confirmed else None
    )
    if confidence >= settings().retiring_confidence:
        return [move]
    return [move, PlaybookRetired(playbook_id=playbook.id, reason=f"Its confidence fell to {confidence:g}.")]


def needs_new_score(playbook: Playbook, content: str) -> bool:
    """Between a small and a large change, only a mature playbook keeps its score."""
    change = _change(playbook.content, content)
    if playbook.maturity_score is None or change >= settings().large_change:
        return True
    return change >= settings().small_change and not playbook.is_mature


def is_mature(score: float) -> bool:
    return score >= settings().mature_score


def with_source(case_ids: list[str], case_id: str | None) -> list[str]:
    return [*case_ids, case_id][-SOURCES_KEPT:] if case_id else case_ids


def _added(revision: Revision, case: TaskCase, new_id: str) -> PlaybookWritten:
    # Whatever the model wrote, a reader must not take a failed attempt for advice.
    label = "From an attempt that went badly:\n" if is_warning(case) and revision.content.strip() else ""
    return written(new_id, revision.name, revision.description, label + revision.content, case=case)


def _is_twin(revision: Revision, playbook: Playbook) -> bool:
    return _change(playbook.content, revision.content) < settings().small_change


def _change(before: str, after: str) -> float:
    """The share of words that differ."""
    return round(1 - SequenceMatcher(None, before.split(), after.split()).ratio(), 6)
