"""Which repositories may be fetched, and how git is told of a token."""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from emery.rpc.errors import Invalid

# Narrower than what git and curl accept, so that they can't read another host into it than we do.
_WEB = re.compile(r"(?P<origin>(?P<scheme>https?)://(?P<host>[a-z0-9.-]+)(:\d+)?)/[\w.~%+@/-]*", re.A | re.I)
_LOOPBACK = ("127.0.0.1", "localhost")


@dataclass(frozen=True)
class Remote:
    url: str
    protocol: str
    token: str | None = field(default=None, repr=False)

    @classmethod
    def checked(cls, url: str, token: str | None, hosts: Sequence[str], *, local: bool) -> Self:
        """No refusal repeats the URL, which may hold a password."""
        if url.startswith(("file:///", "/")) and url.isprintable():
            if not local:
                raise Invalid("repo_url: a file:// URL or a local path is allowed only under `emery up`.")
            return cls(url, "file")
        if re.match(r"https?://[^/]*@", url, re.I):
            raise Invalid("repo_url can't hold credentials. Send them as `token`.")
        if not (parts := _WEB.fullmatch(url)):
            raise Invalid("repo_url must look like https://host/path, with no query or fragment.")
        origin = parts["origin"].lower()
        allowed = [(host if "://" in host else f"https://{host}").lower() for host in hosts]
        if origin not in allowed and not (local and parts["host"] in _LOOPBACK):
            raise Invalid(
                f"repo_url: the host {origin} isn't allowed. The operator lists hosts in EMERY_GIT_HOSTS; "
                f"now: {', '.join(allowed) or 'none'}."
            )
        return cls(origin + url[len(origin) :], parts["scheme"].lower(), token or None)

    @property
    def config(self) -> dict[str, str]:
        header = {"http.extraHeader": f"Authorization: Basic {self._credentials}"} if self.token else {}
        return {f"protocol.{self.protocol}.allow": "always", **header}

    def scrub(self, text: str) -> str:
        """A server's complaint may quote what it was sent."""
        if not self.token:
            return text
        return text.replace(self._credentials, "[redacted]").replace(self.token, "[redacted]")

    @property
    def _credentials(self) -> str:
        pair = self.token if self.token and ":" in self.token else f"x-access-token:{self.token}"
        return base64.b64encode(pair.encode()).decode()
