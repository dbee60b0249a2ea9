"""What a tenant's work cost."""

from emery.events.envelope import Fact
from emery.events.values import Count, Id, Seconds, TokenUsage


class ModelUsed(Fact):
    event_type = "model_used"
    subject: Id
    """What the tokens were spent on, such as a candidate's id."""
    usage: TokenUsage


class SandboxUsed(Fact):
    event_type = "sandbox_used"
    runs: Count
    seconds: Seconds
    environment: str
