from functools import cache

from emery.runtime.config import Settings


class MementoSettings(Settings):
    candidate_tries: int = 3
    pattern_episodes: int = 200
    """How many of a pattern's latest episodes are analysed."""
    skills_considered: int = 30
    """How many live skills, closest first, are tried on a pattern's cases and offered to proposers."""
    generated_skill_seconds: float = 10
    registered_skill_seconds: float = 60
    invocation_tokens: int = 200_000


settings = cache(MementoSettings)
