"""Failures that amount to a missing skill."""

from emery.events.envelope import Fact
from emery.events.values import Id, Text


class PatternRaised(Fact):
    event_type = "pattern_raised"
    pattern_id: Id
    agent_id: Id
    task_description: Text
    error_kind: Text | None
    gap_score: float
    episode_ids: list[Id]


class PatternExtended(Fact):
    """A later failure of the same kind joined the pattern."""

    event_type = "pattern_extended"
    pattern_id: Id
    episode_id: Id
    gap_score: float

    @property
    def episode_ids(self) -> list[str]:
        return [self.episode_id]


class PatternHeld(Fact):
    """A gate or a quota kept memento from acting. The sweep will offer the pattern again."""

    event_type = "pattern_held"
    pattern_id: Id
    reason: Text


class PatternDismissed(Fact):
    """The pattern calls for no new candidate."""

    event_type = "pattern_dismissed"
    pattern_id: Id
    reason: Text


class PatternsSwept(Fact):
    event_type = "patterns_swept"
    retried: list[Id]
