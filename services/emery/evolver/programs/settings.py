from functools import cache

from emery.runtime.config import Settings


class ProgramSettings(Settings):
    git_hosts: list[str] = ["github.com"]
    """`host` or `host:port`, reached by HTTPS. Write `http://host` to allow plain HTTP."""
    clone_idle_days: float = 7
    step_tokens: int = 2_000_000
    agent_turns: int = 30
    agent_tokens: int = 500_000


settings = cache(ProgramSettings)
