"""What is known of a change's fitness before any real outcome arrives. Memento and fitness both score it."""

from functools import cache

from emery.runtime.config import Settings


class ProxyScoreSettings(Settings):
    proxy_score_base: float = 0.2
    """For code with no syntax error."""
    proxy_score_ran: float = 0.3
    proxy_score_approved: float = 0.5
    proxy_score_rejected: float = -0.5


settings = cache(ProxyScoreSettings)


def proxy_score(*, syntax_error: bool, ran: bool, approved: bool | None) -> float:
    if syntax_error:
        return 0.0
    weights = settings()
    review = {True: weights.proxy_score_approved, False: weights.proxy_score_rejected, None: 0}[approved]
    return round(min(1.0, max(0.0, weights.proxy_score_base + weights.proxy_score_ran * ran + review)), 9)
