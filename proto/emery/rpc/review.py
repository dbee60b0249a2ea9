"""What the reviews of candidates, mutations and patches share."""

from emery.events.values import Sent, Text

CANDIDATE_PREFIX = "cand"


class Rejection(Sent):
    reason: Text = "A reviewer rejected it."


NO_REASON = Rejection()


def is_candidate(id: str) -> bool:
    """The review queue holds candidates and mutations, and an id says which it names."""
    return id.startswith(f"{CANDIDATE_PREFIX}_")
