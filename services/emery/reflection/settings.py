from functools import cache

from emery.runtime.config import Settings


class ReflectionSettings(Settings):
    failure_window_days: float = 7
    failures_per_agent: int = 5000
    """How many stay in view at most."""
    shared_words: float = 0.5
    gap_threshold: float = 0.5
    sweep_seconds: float = 3600
    slow_seconds: float = 5


settings = cache(ReflectionSettings)
