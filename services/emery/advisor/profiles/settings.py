from functools import cache

from emery.runtime.config import Settings


class ProfileSettings(Settings):
    profile_tokens: int = 8000
    """Each file stays under this."""
    signal_conversations: int = 2
    """In how many an implicit signal must occur."""


settings = cache(ProfileSettings)
