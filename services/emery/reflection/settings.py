from functools import cache

from emery.runtime.config import Settings


class ReflectionSettings(Settings):
    failure_window_days: float = 7
    failures_per_agent: int = 5000
    """How many stay in view at most."""
    shared_words: float = 0.5
    gap_threshold: float = 0.5
    gap_similar_weight: float = 0.6
    """What the number of similar failures adds to the gap score at most."""
    gap_error_weight: float = 0.2
    """What an error that points to something missing adds."""
    gap_reflection_weight: float = 0.2
    """What an agent's saying that it lacks a tool adds."""
    sweep_seconds: float = 3600
    slow_seconds: float = 5
    task_gap_seconds: float = 4 * 3600
    """After a silence this long, a user's message starts a new task."""
    tool_output_characters: int = 2000
    case_tokens: int = 200_000
    case_tool_rounds: int = 2
    """With fewer, a model first judges whether anything was learned."""
    failed_case_quality: float = 0.4
    """The most that a failed task's case can score."""


settings = cache(ReflectionSettings)
