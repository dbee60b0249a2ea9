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
    """None when a person asked."""
    execution_id: Id | None = None
    """The execution that set it off, if one did."""
    inputs: list[JsonObject] = []
    """Inputs that join the skill's workload."""


class ExperimentStarted(Fact):
    event_type = "experiment_started"
    experiment_id: Id


class SearchFoundNothing(Fact):
    """It put nothing forward, so there is no mutation and no try was used."""

    event_type = "search_found_nothing"
    experiment_id: Id
    parent_mutation_ids: list[Id]
    reason: Text


class WinnerPicked(Fact):
    """The best of many may only have been lucky, so it must pass a second proof."""

    event_type = "winner_picked"
    experiment_id: Id
    mutation_id: Id


class ExperimentEnded(Fact):
    event_type = "experiment_ended"
    experiment_id: Id
    skill_id: Id
    skill_name: Id
    agent_id: Id | None
    status: Ending
    best_mutation_id: Id | None
    reason: Text
