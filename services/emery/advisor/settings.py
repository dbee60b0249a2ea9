from functools import cache

from emery.runtime.config import Settings


class AdvisorSettings(Settings):
    guidance_seconds: float = 5
    """How long a request waits for a model's wording."""
    recent_mutations: int = 10
    """How many of the latest mutations the readiness score and the risks look at."""
    readiness_per_pass: int = 20
    many_failures: int = 3
    """The fewest failures among the recent mutations that are a risk."""
    plateau_variants: int = 5
    """How many variants in a row must fall short of the best to make a plateau."""
    nearly_spent: float = 0.8
    """The share of a daily limit at which guidance warns."""


settings = cache(AdvisorSettings)
