"""A change to a skill, on its way from a proposal to a new version."""

from emery.events.envelope import Fact
from emery.events.evidence import Evidence
from emery.events.values import Code, Goal, Id, Text


class MutationFact(Fact):
    """Says whose mutation it is, so that a reader needs no earlier event to act on it."""

    mutation_id: Id
    variant_id: Id
    skill_id: Id
    skill_name: Id
    agent_id: Id | None
    """The agent whose report or request led to it. None when a person asked."""


class MutationCreated(MutationFact):
    """One try, which counts toward the daily limit. Its variant begins here."""

    event_type = "mutation_created"
    goal: Goal
    parent_version: str
    parent_variant_ids: list[Id]
    """The variant of the skill version or the mutation that it changes. A crossover has two."""
    parent_mutation_ids: list[Id] = []
    experiment_id: Id | None = None
    proposer: str
    """Who is to write it. `caller` is whoever sent the code."""
    prompt: Text = ""
    evaluator: Code | None = None


class MutationProposed(MutationFact):
    """With no code, `reason` says why, and the mutation has failed."""

    event_type = "mutation_proposed"
    proposer: str
    code: str | None
    reason: Text
    tokens: int | None
    """None if no model answered."""


class MutationJudged(MutationFact):
    """It has passed if the verdict is `proven`, and failed otherwise. A later judgement replaces this one."""

    event_type = "mutation_judged"
    schema_version = 2  # A reader of 1 would take a typed counterexample for a JSON case.
    parent_version: str
    evidence: Evidence
    syntax_error: bool
    ran: bool


class MutationAbandoned(MutationFact):
    """It has failed with no verdict, through no fault of its code."""

    event_type = "mutation_abandoned"
    reason: Text


class MutationReopened(MutationFact):
    """It is to be proved again, against this version."""

    event_type = "mutation_reopened"
    parent_version: str
    reason: Text


class ApprovalRequested(MutationFact):
    """Recorded before the registry is asked, so that a crash in between loses nothing."""

    event_type = "mutation_approval_requested"
    live: bool
    automatic: bool


class MutationApproved(MutationFact):
    """The registry has it as `version`."""

    event_type = "mutation_approved"
    version: str
    live: bool
    proven: bool
    automatic: bool


class MutationRejected(MutationFact):
    event_type = "mutation_rejected"
    reason: Text
