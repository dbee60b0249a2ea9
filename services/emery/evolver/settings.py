from functools import cache

from emery.runtime.config import Settings


class EvolverSettings(Settings):
    slow_seconds: float = 5
    costly_tokens: int = 5000
    cool_down_seconds: float = 3600
    experiment_iterations: int = 3
    experiment_tokens: int = 200_000
    experiment_seconds: float = 1800
    proof_tokens: int = 500_000
    """What one proof of a skill that asks a model may spend."""
    model_call_seconds: float = 60
    """For one call of such a skill in a proof."""
    population: int = 8
    """How many of the best programs may become parents."""
    tries_remembered: int = 200
    """How many of a version's latest mutations a new one learns from, and must differ from."""
    passes_for_synthesis: int = 5


settings = cache(EvolverSettings)
