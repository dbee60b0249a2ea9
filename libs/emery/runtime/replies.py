"""Gives a repeated idempotency key its first reply, for 24 hours. Replies can hold keys, so they are encrypted."""

from typing import Any

from emery.events.envelope import derived_id
from emery.rpc.errors import Invalid
from emery.rpc.operation import Operation
from emery.runtime.cipher import Cipher
from emery.runtime.database import EVERY_TENANT, Session

_KEEP = """
    INSERT INTO replies VALUES (tenant(), $1, $2, $3) ON CONFLICT (tenant_id, idempotency_key) DO UPDATE
    SET request = excluded.request, encrypted_reply = excluded.encrypted_reply, expires_at = excluded.expires_at
"""
_FORGET_SOME = """
    DELETE FROM replies WHERE (tenant_id, idempotency_key) IN (
        SELECT tenant_id, idempotency_key FROM replies WHERE expires_at <= now()
        ORDER BY expires_at LIMIT 20 FOR UPDATE SKIP LOCKED
    )
"""


class ReplyMemory:
    def __init__(self, cipher: Cipher, key: str | None, command: Operation[Any]) -> None:
        self._cipher = cipher
        self._key = key
        self._request = key and derived_id(key, type(command).__name__, command.model_dump_json())
        self.seed = key and str(self._request)

    async def recall(self, session: Session) -> str | None:
        if not self._key:
            return None
        for request, encrypted_reply in await session.fetch(
            "SELECT request, encrypted_reply FROM replies "
            "WHERE tenant_id = tenant() AND idempotency_key = $1 AND expires_at > now()",
            self._key,
        ):
            if request != self._request:
                raise Invalid("This Idempotency-Key was used for a different request.")
            return self._cipher.decrypt(encrypted_reply)
        return None

    async def keep(self, session: Session, reply: str) -> str:
        """Each new reply clears away some expired ones, whoever's they are, so no timer is needed."""
        if self._key:
            await session.execute(_KEEP, self._key, self._request, self._cipher.encrypt(reply))
            await Session(session.link, EVERY_TENANT).execute(_FORGET_SOME)
        return reply
