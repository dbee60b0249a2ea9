"""What a proposer is told about a candidate, and what the proof is given."""

import re

from emery.events.values import Case
from emery.proof.claim import Claim
from emery.proof.feedback import feedback
from emery.proof.values import key, leaves
from emery.proposers.protocol import Attempt, LiveSkill, Task
from emery.rpc.memento import Candidate, SkillVersion


def task_for(candidate: Candidate, skills: list[SkillVersion]) -> Task:
    withheld = {key(case.input) for case in candidate.withheld_cases}
    return Task(
        goal="create",
        entry_point=candidate.entry_point,
        description=_conceal(candidate.skill_description, candidate),
        shown=candidate.shown_cases,
        workload=[each for each in candidate.inputs if key(each) not in withheld],
        notes=_conceal(candidate.failure_pattern.summary, candidate),
        attempts=[
            Attempt(
                proposer=each.proposer,
                code=each.code,
                feedback=feedback(each.evidence) if each.evidence else each.reason,
            )
            for each in candidate.tries
            if not each.is_proven  # It may be a coincidence, and mustn't lead the next proposer.
        ],
        skills=[LiveSkill(**dict(skill)) for skill in skills if _can_be_copied(skill)],
    )


def claim_for(candidate: Candidate, try_index: int) -> Claim:
    return Claim(
        goal="create",
        code=candidate.tries[try_index].code or "",
        entry_point=candidate.entry_point,
        shown=candidate.shown_cases,
        withheld=candidate.withheld_cases,
        workload=candidate.inputs,
        earlier=[each.code for each in candidate.tries[:try_index] if each.code and not each.is_proven],
    )


def _can_be_copied(skill: SkillVersion) -> bool:
    """A new skill builds on another by taking in its function."""
    return not skill.repository and "." not in skill.entry_point


def _conceal(text: str, candidate: Candidate) -> str:
    """A description or a trace may quote a withheld case, and must not carry it to a proposer."""
    hidden = _texts(candidate.withheld_cases) - _texts(candidate.shown_cases)
    for value in sorted((value for value in hidden if value in text), key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(value)}(?!\w)", "…", text)
    return text


def _texts(cases: list[Case]) -> set[str]:
    values = (leaf for case in cases for leaf in leaves([case.input, case.expected]))
    return {str(value) for value in values if type(value) in (str, float, int) and len(str(value)) > 3}
