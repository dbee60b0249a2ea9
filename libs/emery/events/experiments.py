"""A search for a better version of a skill: mutate, prove, compare, keep the winner."""

from typing import Literal

from emery.events.envelope import Fact
from emery.events.values import Code, Goal, Id, JsonObject, Text

Ending = Literal["completed", "failed", "cancelled"]


class ExperimentRequested(Fact):
    event_type = "experiment_requested"
    experiment_id: Id
    skill_id: Id
    skill_name: Id
    parent_version: str
    goal: Goal
    objective: Text
    evaluator: Code | None = None
    max_iterations: int
    max_tokens: int
    max_seconds: float
    agent_id: Id | None = None
    """The agent whose execution set it off. None when a person asked."""
    execution_id: Id | None = None
    inputs: list[JsonObject] = []
    """Inputs that join the skill's workload."""


class ExperimentStarted(Fact):
    event_type = "experiment_started"
    experiment_id: Id


class ExperimentEnded(Fact):
    event_type = "experiment_ended"
    experiment_id: Id
    skill_id: Id
    skill_name: Id
    agent_id: Id | None
    status: Ending
    best_mutation_id: Id | None
    reason: Text
