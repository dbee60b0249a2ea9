"""The rules of a candidate's life: pending, then validated or failed, then promoted or rejected."""

from typing import Any

from emery.events.candidates import (
    CandidateJudged,
    CandidatePromoted,
    CandidateRejected,
    CandidateRequested,
    CandidateSettled,
    CandidateTried,
    ValidationRequested,
)
from emery.events.envelope import Event
from emery.events.evidence import Evidence
from emery.events.values import Case
from emery.memento.analysis import within_limits
from emery.proof.cases import split_cases
from emery.proof.guessing import is_weak
from emery.proof.screen import check_module
from emery.proof.values import key
from emery.proposers.protocol import SEARCH
from emery.rpc.errors import Conflict
from emery.rpc.memento import Candidate, CandidateStatus, Try
from emery.runtime.proxy import proxy_score

_RANK = {"refuted": 0, "unproven": 1, "proven": 2}


def begin(event: Event[CandidateRequested]) -> Candidate:
    requested = event.data
    return Candidate(
        **dict(requested),
        id=requested.candidate_id,
        skill_description=requested.analysis.task,
        failure_pattern=requested.analysis,
        shown_cases=requested.shown,
        withheld_cases=requested.withheld,
        requested_by_person=requested.pattern_id is None,
        created_at=event.time,
    )


def evolve(candidate: Candidate, event: Event[Any]) -> Candidate:
    tries = list(candidate.tries)
    changes: dict[str, object] = {"tries": tries}
    match fact := event.data:
        case CandidateTried():
            tries.append(Try(**dict(fact)))
        case CandidateJudged():
            tries[fact.try_index] = tries[fact.try_index].model_copy(update={"evidence": fact.evidence})
        case CandidateSettled():
            changes |= _settled(candidate, fact) | {"validated_at": event.time}
        case ValidationRequested():
            changes |= _reopened(candidate, fact)
        case CandidatePromoted():
            changes |= {"validation_status": "promoted", "promoted_at": event.time, "skill_id": fact.skill_id}
            changes |= {"skill_name": fact.skill_name, "fitness_score": _fitness(candidate, approved=True)}
        case CandidateRejected():
            changes |= {"validation_status": "rejected", "reason": fact.reason}
            changes |= {"fitness_score": _fitness(candidate, approved=False)}
    return candidate.model_copy(update=changes)


def require_status(candidate: Candidate, action: str, *allowed: CandidateStatus) -> None:
    if candidate.validation_status not in allowed:
        raise Conflict(
            f"Only a {' or '.join(allowed)} candidate can be {action}, and this one is {candidate.validation_status}."
        )


def add_cases(candidate: Candidate, cases: list[Case], *, by_reviewer: bool) -> ValidationRequested:
    """A case that was shown never becomes withheld. One with a known input corrects that case."""
    fresh = {key(case.input): case for case in cases}
    shown = [fresh.pop(key(case.input), case) for case in candidate.shown_cases]
    withheld = [fresh.pop(key(case.input), case) for case in candidate.withheld_cases]
    known = shown + withheld
    added = within_limits([*known, *fresh.values()])[len(known) :]
    in_review = by_reviewer and candidate.generated_code is not None
    wanted = len(added) if in_review else len(split_cases(known + added)[1]) - len(withheld)
    cut = max(len(added) - max(wanted, 0), 0)
    return ValidationRequested(
        candidate_id=candidate.id,
        shown=shown + added[:cut],
        withheld=withheld + added[cut:],
        by_reviewer=in_review,
    )


def unjudged(candidate: Candidate) -> int | None:
    return next(
        (index for index, each in enumerate(candidate.tries) if each.code and not each.evidence), None
    )


def next_proposer(candidate: Candidate, proposers: list[str], max_tries: int) -> str | None:
    """Each gets a turn, cheapest first. Then the last one that still has something to offer gets the rest."""
    verdicts = {each.evidence.verdict for each in candidate.tries if each.evidence}
    if _may_be_a_coincidence(candidate):
        verdicts, proposers = set(), [name for name in proposers if name != SEARCH]
    if candidate.in_review or "proven" in verdicts or sum(map(_counts, candidate.tries)) >= max_tries:
        return None
    if untried := [name for name in proposers if all(each.proposer != name for each in candidate.tries)]:
        return untried[0]
    if "unproven" in verdicts:
        return None  # What is missing is cases, which another try won't bring.
    spent = {each.proposer for each in candidate.tries if not _counts(each)}
    return next((name for name in reversed(proposers) if name not in spent), None)


def settle(candidate: Candidate, cut_short: str | None = None) -> CandidateSettled:
    """The try with the best verdict stands, and of equals the latest."""
    judged = [
        (_RANK[each.evidence.verdict], index) for index, each in enumerate(candidate.tries) if each.evidence
    ]
    best = max(judged)[1] if judged else None
    evidence = None if best is None else candidate.tries[best].evidence
    if evidence:
        reasons = [evidence.reason]
    else:
        reasons = list(dict.fromkeys(f"{each.proposer}: {each.reason}" for each in candidate.tries))
    return CandidateSettled(
        candidate_id=candidate.id,
        best_try=best,
        validated=evidence is not None and evidence.verdict != "refuted",
        reason=" ".join([*reasons, cut_short or ""]).strip(),
    )


def _may_be_a_coincidence(candidate: Candidate) -> bool:
    """Search fits examples without reading the task. Where a guess could pass, the others still get their turns."""
    proven_by = {each.proposer for each in candidate.tries if each.is_proven}
    return proven_by == {SEARCH} and is_weak(candidate.shown_cases, candidate.withheld_cases)


def _counts(attempt: Try) -> bool:
    """A search that found nothing uses up no try. A model's unusable reply does."""
    return attempt.code is not None or attempt.tokens is not None


def _settled(candidate: Candidate, fact: CandidateSettled) -> dict[str, object]:
    best = candidate.tries[fact.best_try] if fact.best_try is not None else None
    evidence = best.evidence if best else None
    changes: dict[str, object] = {
        "generated_code": best and best.code,
        "validation_result": evidence or Evidence(verdict="unproven", step="screen", reason=fact.reason),
        "validation_status": "validated" if fact.validated else "failed",
        "reason": fact.reason,
    }
    return changes | {"fitness_score": _fitness(candidate.model_copy(update=changes), approved=None)}


def _reopened(candidate: Candidate, fact: ValidationRequested) -> dict[str, object]:
    """What had passed must pass again. A search's failed tries are forgotten: they had less to go on."""
    tries = []
    for attempt in candidate.tries:
        is_reviewed = fact.by_reviewer and attempt.code == candidate.generated_code
        is_refuted = attempt.evidence is not None and attempt.evidence.verdict == "refuted"
        if attempt.code and (is_reviewed or not is_refuted):
            tries.append(attempt.model_copy(update={"evidence": None}))
        elif attempt.tokens is not None:
            tries.append(attempt)
    return {
        "tries": tries,
        "shown_cases": fact.shown,
        "withheld_cases": fact.withheld,
        "in_review": fact.by_reviewer,
        "validation_status": "pending",
        "validation_result": None,
        "reason": None,
    }


def _fitness(candidate: Candidate, approved: bool | None) -> float | None:
    code, evidence = candidate.generated_code, candidate.validation_result
    if code is None or evidence is None:
        return None
    syntax_error = evidence.step == "screen" and check_module(code, candidate.entry_point) is not None
    return proxy_score(syntax_error=syntax_error, ran=evidence.verdict != "refuted", approved=approved)
