from functools import cache

from emery.runtime.config import Settings


class GatewaySettings(Settings):
    tasks_for_intern: int = 5
    """How many successful tasks make a student an intern."""
    changes_for_supervised: int = 20
    """How many proven, promoted changes make an agent supervised."""
    changes_for_autonomous: int = 50
    """How many make it autonomous."""


settings = cache(GatewaySettings)
