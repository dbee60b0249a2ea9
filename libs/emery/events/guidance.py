from emery.events.envelope import Fact
from emery.events.values import Text


class GuidanceWorded(Fact):
    """A model was asked to word some guidance. It isn't asked again while the facts stay the same."""

    event_type = "guidance_worded"
    digest: str
    """Of the guidance as code wrote it."""
    message: Text | None
    """None if no usable answer came in time."""
    model: Text
