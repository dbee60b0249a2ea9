"""Finds whose key it is, and holds each tenant to its request rate and its share."""

import asyncio
import time
from dataclasses import dataclass

from emery.events.tenants import Role
from emery.gateway.accounts import hash_key
from emery.gateway.turns import OPERATION_POINTS, Turns, TurnSettings
from emery.rpc.errors import Limited, Unauthenticated
from emery.runtime.database import EVERY_TENANT, Database, Session
from emery.runtime.tenancy import tenant_of

REMEMBER_SECONDS = 1
"""How long another copy of the gateway may go on accepting a revoked key."""


@dataclass(frozen=True)
class Grant:
    tenant_id: str
    key_id: str
    role: Role
    requests_per_second: float | None


class Keyring:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._grants: dict[str, tuple[asyncio.Future[Grant], float]] = {}
        """Each with the time at which it was looked up."""
        self._paid_until: dict[str, float] = {}
        self.turns = Turns(TurnSettings().tenant_share)

    async def admit(self, api_key: str, points: float = OPERATION_POINTS) -> Grant:
        return await self._admit("sha256", hash_key(api_key), points)

    async def admit_id(self, key_id: str) -> Grant:
        """For a caller who has shown the key before."""
        return await self._admit("id", key_id, OPERATION_POINTS)

    async def _admit(self, column: str, value: str, points: float) -> Grant:
        now = time.monotonic()
        known = self._grants.get(value)
        if known is None or now - known[1] > REMEMBER_SECONDS:
            # Kept as a task, so that a caller's concurrent requests share one look-up.
            known = self._grants[value] = asyncio.ensure_future(self._look_up(column, value)), now
        try:
            grant = known[0].result() if known[0].done() else await asyncio.shield(known[0])
        except Exception:
            self._grants.pop(value, None)
            raise
        if grant.requests_per_second:
            self._pace(grant.tenant_id, grant.requests_per_second, now)
        await self.turns.take(grant.tenant_id, points)
        return grant

    async def is_valid(self, key_id: str) -> bool:
        async with self._database.session(EVERY_TENANT) as session:
            return bool(await session.fetch("SELECT FROM keys WHERE id = $1 AND revoked_at IS NULL", key_id))

    def forget(self) -> None:
        self._grants = {}

    async def _look_up(self, column: str, value: str) -> Grant:
        async with self._database.session(EVERY_TENANT) as session:
            sql = f"SELECT tenant_id, id, role FROM keys WHERE {column} = $1 AND revoked_at IS NULL"
            for tenant_id, key_id, role in await session.fetch(sql, value):
                caps = (await tenant_of(Session(session.link, tenant_id))).caps
                return Grant(tenant_id, key_id, role, caps.requests_per_second)
        raise Unauthenticated("This key is unknown or has been revoked.")

    def _pace(self, tenant_id: str, rate: float, now: float) -> None:
        """Each request books 1/rate seconds, and a tenant may book one second ahead."""
        start = max(self._paid_until.get(tenant_id, now), now)
        if (wait := start - now - max(1 - 1 / rate, 0)) > 1e-9:
            raise Limited(f"The limit of {rate:g} requests a second is reached.", retry_after=wait)
        self._paid_until[tenant_id] = start + 1 / rate
