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
    event_type = "candidate_requested"
    candidate_id: Id
    agent_id: Id
    source_episode_id: Id
    pattern_id: Id | None
    gap_score: float | None
    skill_name: Id
    entry_point: Id
    analysis: Analysis
    shown: list[Case]
    withheld: list[Case]
    inputs: list[JsonObject]
    """Inputs of failed tool calls, which have no expected values."""


class CandidateTried(Fact):
    """One proposal was paid for. With no code, `reason` says why."""

    event_type = "candidate_tried"
    candidate_id: Id
    proposer: str
    code: str | None
    reason: Text
    tokens: int | None
    """None if no model answered."""


class CandidateJudged(Fact):
    event_type = "candidate_judged"
    schema_version = 2  # Its evidence has steps and values that a reader of 1 doesn't know.
    candidate_id: Id
    try_index: int
    evidence: Evidence


class CandidateSettled(Fact):
    """The tries are over: the candidate is validated, or it failed."""

    event_type = "candidate_settled"
    candidate_id: Id
    best_try: int | None
    validated: bool
    reason: Text


class ValidationRequested(Fact):
    """The code is to be judged again, by these cases."""

    event_type = "validation_requested"
    candidate_id: Id
    shown: list[Case]
    withheld: list[Case]
    by_reviewer: bool


class CandidatePromoted(Fact):
    event_type = "candidate_promoted"
    candidate_id: Id
    agent_id: Id
    skill_id: Id
    skill_name: Id
    proven: bool
    automatic: bool


class CandidateRejected(Fact):
    event_type = "candidate_rejected"
    candidate_id: Id
    reason: Text
