"""Brings a service's schema up to date from the `.sql` files of the runtime and of the service."""

from importlib.resources import files

import asyncpg

from emery.runtime.config import Misconfigured
from emery.runtime.database import EVERY_TENANT, Session

_HAS_MIGRATIONS = """
    SELECT true FROM pg_tables
    WHERE schemaname = current_schema() AND schemaname <> 'public' AND tablename = 'migrations'
"""
_TENANT_TABLES_WITHOUT_POLICY = """
    SELECT c.oid::regclass::text AS name FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid
    WHERE c.relnamespace = current_schema()::regnamespace AND c.relkind = 'r'
      AND a.attname = 'tenant_id' AND NOT c.relforcerowsecurity
"""


async def migrate(session: Session, schema: str, package: str) -> None:
    pending = await pending_migrations(session, package)
    try:
        await session.execute(f"CREATE SCHEMA IF NOT EXISTS {schema}")
        await session.execute(f"CREATE TABLE IF NOT EXISTS {schema}.migrations (name text PRIMARY KEY)")
    except asyncpg.InsufficientPrivilegeError as error:
        raise Misconfigured(f"The role in EMERY_POSTGRES can't make or own {schema}: {error}.") from None
    for name, sql in pending.items():
        await session.execute(sql)
        await session.execute("INSERT INTO migrations VALUES ($1)", name)
    await _isolate_tenants(session)


async def pending_migrations(session: Session, package: str) -> dict[str, str]:
    """Their SQL by name, in order."""
    if await session.fetchval("SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE rolname = current_user"):
        raise Misconfigured(
            "EMERY_POSTGRES names a role that bypasses row-level security. Use an ordinary role."
        )
    pending = {}
    for owner in ("emery.runtime", package):
        folder = files(owner) / "migrations"
        for file in sorted(folder.iterdir() if folder.is_dir() else [], key=lambda file: file.name):
            pending[f"{owner}/{file.name}"] = file.read_text(encoding="utf-8")
    if await session.fetchval(_HAS_MIGRATIONS):
        for (name,) in await session.fetch("SELECT name FROM migrations"):
            pending.pop(name, None)
    return pending


async def _isolate_tenants(session: Session) -> None:
    """Every table with a `tenant_id` gets the policy here, so that no migration can forget it."""
    for (table,) in await session.fetch(_TENANT_TABLES_WITHOUT_POLICY):
        await session.execute(f"""
            ALTER TABLE {table} ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
            CREATE POLICY own_rows ON {table} USING (tenant() IN (tenant_id, '{EVERY_TENANT}'))
        """)
