"""Reads the final state: every table, what is left of the log, and the tables again after a replay."""

import asyncio
import importlib
import json
import time
from unittest.mock import patch

from emery.embedded.layout import RUNNER, SERVICES, service_environment
from emery.runtime.config import ServiceConfig
from emery.runtime.dead_letters import list_dead_letters
from emery.runtime.log import Log
from emery.runtime.process import persist
from emery.runtime.replay import rebuild
from emery.runtime.store import Store
from tests.chaos.record import State

STATEFUL = [name for name in SERVICES if name != RUNNER]
_TABLES = (
    "SELECT schemaname, tablename FROM pg_tables WHERE schemaname LIKE 'emery\\_%' AND tablename <> 'inbox'"
)


async def settled(target, is_done, patience):
    """The state once it has stopped changing and `is_done`, or has stood still for `patience` seconds."""
    async with Log.open(_config(target, "gateway")) as log:
        tables, since, deadline = None, 0, time.monotonic() + 10 * patience
        while True:
            state = State(await read_tables(target))
            ends = await persist(lambda: log.ends(range(log.partitions)), "read the log's end")
            state.lag = sum(ends[row["partition"]] - row["next"] for row in state.everywhere("positions"))
            now = time.monotonic()
            if state.tables != tables:
                tables, since = state.tables, now
            elif is_done(state) or now - since > patience:
                break
            if now > deadline:
                break
            await asyncio.sleep(1.5)  # Runners publish their usage once a second.
        letters = await persist(lambda: list_dead_letters(log), "read the dead letters")
        state.dead_letters = [f"{letter.id}: {letter.reason}" for letter in letters]
    return state


async def replayed(target):
    """As `emery rebuild` does it, but without starting Python six times."""

    async def replay(name):
        service = importlib.import_module(f"emery.{name}.main").SERVICE
        async with Store.open(service, _config(target, name)) as store:
            await persist(lambda: rebuild(store), f"rebuild {name}")

    for name in STATEFUL:
        await replay(name)
    return await read_tables(target)


async def read_tables(target):
    async with target.database() as database, database.transaction(isolation="repeatable_read"):
        return {
            f"{schema.removeprefix('emery_')}.{table}": [
                json.loads(row)
                for (row,) in await database.fetch(
                    f"SELECT to_json(t)::text FROM {schema}.{table} t ORDER BY 1"
                )
            ]
            for schema, table in await database.fetch(_TABLES)
        }


async def stop_deduplicating(target):
    """Without its key, an inbox takes every event for new. The product has no switch for this."""
    async with target.database() as database:
        for name in STATEFUL:
            await database.execute(f"ALTER TABLE emery_{name}.inbox DROP CONSTRAINT inbox_pkey")


def _config(target, service):
    with patch.dict("os.environ", service_environment(target.stack.data, service)):
        return ServiceConfig()
