from functools import cache

from pydantic_settings import SettingsConfigDict

from emery.runtime.config import Settings


class PlaybookSettings(Settings):
    model_config = SettingsConfigDict(env_prefix="EMERY_PLAYBOOK_")

    cluster_likeness: float = 0.5
    useless_quality: float = 0.2
    """A case below it is skipped."""
    good_quality: float = 0.5
    """A case below it teaches what to avoid."""
    first_confidence: float = 0.5
    confirmation: float = 0.1
    contradiction: float = 0.2
    retiring_confidence: float = 0.1
    description_tokens: int = 400
    content_tokens: int = 5000
    score_maturity: bool = False
    mature_score: float = 0.6
    small_change: float = 0.2
    large_change: float = 0.4


settings = cache(PlaybookSettings)
