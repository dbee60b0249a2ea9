"""PostgreSQL. Every statement runs in a session, and row-level security holds it to the session's tenant."""

import asyncio
import hashlib
import ssl
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import asyncpg
from pydantic_core import from_json, to_json

from emery.runtime.config import Misconfigured, ServiceConfig
from emery.runtime.process import persist

if TYPE_CHECKING:
    Connection = asyncpg.pool.PoolConnectionProxy[asyncpg.Record]

EVERY_TENANT = "\t*"
"""No id may hold a tab, so no request can name this scope."""

# PostgreSQL has this setting from version 17.
_LIMIT_TRANSACTIONS = "SELECT set_config(name, $1, $2) FROM pg_settings WHERE name = 'transaction_timeout'"


@dataclass
class Link:
    """One open transaction, and the tenant that it is set to just now."""

    connection: "Connection"
    scope: str


class Session:
    """A view of a transaction. Sessions for several tenants may share one, and take turns."""

    def __init__(self, link: Link, tenant_id: str) -> None:
        self.link = link
        self.tenant_id = tenant_id

    async def fetch(self, sql: str, *args: object) -> list[asyncpg.Record]:
        return await (await self._scoped()).fetch(sql, *args)

    async def fetchval(self, sql: str, *args: object) -> Any:
        return await (await self._scoped()).fetchval(sql, *args)

    async def execute(self, sql: str, *args: object) -> None:
        await (await self._scoped()).execute(sql, *args)

    async def executemany(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        """One round trip for all the rows."""
        await (await self._scoped()).executemany(sql, rows)

    async def _scoped(self) -> "Connection":
        if self.link.scope != self.tenant_id:
            await self.link.connection.execute("SELECT set_config('emery.tenant', $1, true)", self.tenant_id)
            self.link.scope = self.tenant_id
        return self.link.connection


class Database:
    def __init__(
        self, pool: "asyncpg.Pool[asyncpg.Record]", schema: str, disconnected: asyncio.Event
    ) -> None:
        self._pool = pool
        self.schema = schema
        self.disconnected = disconnected
        """Set whenever a connection ends, as they all do when the server crashes."""

    @classmethod
    @asynccontextmanager
    async def open(cls, config: ServiceConfig, service: str) -> AsyncIterator["Database"]:
        schema, disconnected = f"emery_{service}", asyncio.Event()
        pool = await persist(lambda: _connect(config, schema, disconnected), "connect to PostgreSQL")
        try:
            yield cls(pool, schema, disconnected)
        finally:
            pool.terminate()

    @asynccontextmanager
    async def session(self, tenant_id: str, *, alone: bool = False) -> AsyncIterator[Session]:
        """A transaction. One that is `alone` waits for all the service's others, and they wait for it."""
        lock = "pg_advisory_xact_lock" if alone else "pg_advisory_xact_lock_shared"
        # One round trip takes no parameters, so the tenant goes in as hex.
        tenant = f"convert_from('\\x{tenant_id.encode().hex()}', 'UTF8')"
        async with self._pool.acquire(timeout=10) as connection:
            try:
                await connection.execute(
                    f"BEGIN; SELECT {lock}({self._lock_id('')}), set_config('emery.tenant', {tenant}, true)"
                )
                if alone:  # A migration or a replay takes as long as it takes.
                    await connection.execute(_LIMIT_TRANSACTIONS, "0", True)
                yield Session(Link(connection, tenant_id), tenant_id)
            except BaseException:
                await _roll_back(connection)
                raise
            await connection.execute("COMMIT")

    async def lock(self, session: Session, names: Iterable[str]) -> None:
        """Holds each name, such as a tenant's id, until the transaction ends."""
        ids = sorted({self._lock_id(name) for name in names})
        await session.execute("SELECT pg_advisory_xact_lock(id) FROM unnest($1::bigint[]) AS id", ids)

    def _lock_id(self, name: str) -> int:
        return int.from_bytes(hashlib.sha256(f"{self.schema}/{name}".encode()).digest()[:7])


async def _connect(
    config: ServiceConfig, schema: str, disconnected: asyncio.Event
) -> "asyncpg.Pool[asyncpg.Record]":
    # A frozen process must not hold a tenant's lock for much longer than it holds a job.
    patience = round(1000 * max(config.lease_seconds, 2 * config.kafka_timeout))

    async def prepare(connection: "asyncpg.Connection[asyncpg.Record]") -> None:
        connection.add_termination_listener(lambda _: disconnected.set())
        await _use_json(connection)
        # One that froze halfway through a statement doesn't count as idle.
        await connection.execute(_LIMIT_TRANSACTIONS, str(4 * patience), False)

    try:
        return await asyncpg.create_pool(
            config.postgres.get_secret_value(),
            min_size=1,
            max_size=config.connections,
            timeout=5,
            init=prepare,
            reset=_keep_as_is,
            server_settings={
                "search_path": f"{schema}, public",
                "timezone": "UTC",
                "jit": "off",
                # Plans are kept, and one made while a table was small would go on scanning all of it.
                "enable_seqscan": "off",
                "idle_in_transaction_session_timeout": str(patience),
            },
        )
    except (
        asyncpg.InvalidAuthorizationSpecificationError,
        asyncpg.InvalidCatalogNameError,
        asyncpg.InsufficientPrivilegeError,
        ssl.SSLCertVerificationError,
    ) as error:
        raise Misconfigured(f"Can't connect with EMERY_POSTGRES: {error}.") from None
    except ValueError:  # Its message may quote a part of the password.
        raise Misconfigured(
            "EMERY_POSTGRES must be postgresql://ROLE:PASSWORD@HOST:PORT/DATABASE, with the password "
            "percent-encoded, and any options after it valid."
        ) from None


async def _roll_back(connection: "Connection") -> None:
    try:
        await connection.execute("ROLLBACK", timeout=5)
    except (asyncpg.PostgresError, OSError):
        connection.terminate()
    except asyncpg.InterfaceError:
        pass  # The connection is gone, and the transaction with it.


async def _use_json(connection: "asyncpg.Connection[asyncpg.Record]") -> None:
    """Columns are `json`, not `jsonb`: that keeps key order, number spelling and an escaped NUL."""
    await connection.set_type_codec(
        "json", schema="pg_catalog", format="binary", encoder=to_json, decoder=from_json
    )


async def _keep_as_is(_: object) -> None:
    """Sessions leave nothing behind, so the pool's reset would be a wasted round trip."""
