from typing import Literal

from emery.events.envelope import Fact
from emery.events.values import Id, Text

Result = Literal["success", "skipped", "rejected", "failed"]


class DecisionMade(Fact):
    """One line of the audit trail. Deciding to do nothing is a decision too."""

    event_type = "decision_made"
    subject: Id
    agent_id: Id | None = None
    trigger: str
    phase: str
    result: Result
    reason: Text
