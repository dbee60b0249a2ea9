"""A new skill on its way from a failure to the registry."""

from emery.events.envelope import Fact
from emery.events.evidence import Evidence
from emery.events.values import Case, Id, JsonObject, Text, Value


class Analysis(Value):
    """What the failed episodes say about the skill that is missing."""

    task: Text
    error: Text | None
    tool_calls_tried: list[Text]
    summary: Text


class CandidateRequested(Fact):
    """Starts a candidate or, with the id of one that failed, a new round of tries."""

    event_type = "candidate_requested"
    candidate_id: Id
    agent_id: Id
    source_episode_id: Id
    pattern_id: Id | None
    gap_score: float | None
    skill_name: Id
    entry_point: Id
    analysis: Analysis
    cases: list[Case]
    inputs: list[JsonObject]
    """Inputs of failed tool calls, which have no expected values."""


class CandidateTried(Fact):
    """One proposal was paid for. With no code, `reason` says why."""

    event_type = "candidate_tried"
    candidate_id: Id
    proposer: str
    code: str | None
    reason: Text
    tokens: int


class CandidateJudged(Fact):
    """The latest code was put to the proof."""

    event_type = "candidate_judged"
    candidate_id: Id
    evidence: Evidence


class CandidateSettled(Fact):
    """The tries are over: the candidate is validated, or it failed."""

    event_type = "candidate_settled"
    candidate_id: Id
    validated: bool
    code: str | None
    evidence: Evidence | None
    reason: Text


class ValidationRequested(Fact):
    """The code is to be judged again, with these cases added."""

    event_type = "validation_requested"
    candidate_id: Id
    cases: list[Case]
    by_reviewer: bool


class CandidatePromoted(Fact):
    event_type = "candidate_promoted"
    candidate_id: Id
    agent_id: Id
    skill_id: Id
    proven: bool
    automatic: bool


class CandidateRejected(Fact):
    event_type = "candidate_rejected"
    candidate_id: Id
    reason: Text
