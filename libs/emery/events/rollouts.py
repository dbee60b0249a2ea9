"""A new version on trial beside the live one. Fitness judges it, and memento routes the calls."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from emery.events.envelope import Fact
from emery.events.values import Id, Text, Value

Ending = Literal["promoted", "rolled_back", "inconclusive", "cancelled", "superseded"]
Share = Annotated[float, Field(strict=True, ge=0.01, le=0.99)]


class Tally(Value):
    """One version's callers, by how it went for them. The rest heard nothing."""

    callers: int = 0
    good: int = 0
    bad: int = 0


class Comparison(Value):
    """The state of a sequential test."""

    new: Tally = Tally()
    baseline: Tally = Tally()
    log_wealth: list[float] = []


class RolloutStarted(Fact):
    event_type = "rollout_started"
    rollout_id: Id
    skill_id: Id
    skill: Id
    version: str
    variant_id: Id
    baseline_version: str
    baseline_variant_id: Id
    share: Share
    window_seconds: float
    max_callers: int


class SkillInvoked(Fact):
    event_type = "skill_invoked"
    invocation_id: Id
    variant_id: Id
    success: bool
    rollout_id: Id | None
    caller: str
    """In a rollout, it is the same for all calls with one key. The key itself stays out of the log."""


class RolloutMeasured(Fact):
    """Callers who first came up to `until` have had their time, and are counted."""

    event_type = "rollout_measured"
    rollout_id: Id
    until: datetime
    outcomes: Comparison


class RolloutWon(Fact):
    event_type = "rollout_won"
    rollout_id: Id
    reason: Text
    promote: bool
    """False while an unproven version waits for a person."""


class RolloutEnded(Fact):
    event_type = "rollout_ended"
    rollout_id: Id
    status: Ending
    reason: Text
