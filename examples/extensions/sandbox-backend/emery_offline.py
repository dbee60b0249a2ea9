"""An example sandbox backend: a subprocess with no network. It protects nothing else.

Install it beside Emery with `pip install examples/extensions/sandbox-backend`, and set
EMERY_SANDBOX_BACKEND=offline. The same shape fits any jail that wraps a command.
"""

from emery.rpc.errors import Unavailable
from emery.sandbox.backend import CannotIsolate
from emery.sandbox.limits import Profile
from emery.sandbox.process import SubprocessBackend
from emery.sandbox.spares import try_out


class OfflineBackend(SubprocessBackend):
    name = "offline"

    def wrapper(self, profile: Profile) -> list[str]:
        return [] if profile.network else ["unshare", "--user", "--map-root-user", "--net"]

    async def start(self) -> None:
        try:
            await try_out(self)
        except Unavailable as error:
            raise CannotIsolate(f"it needs `unshare` and user namespaces: {error}") from error
