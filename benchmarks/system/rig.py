"""A real `emery up`, and the ways in which the benchmarks watch and hold it."""

import asyncio
import os
import sys
import time
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import asyncpg
import psutil

from benchmarks.system.spans import SpanReceiver
from benchmarks.system.traffic import Caller
from emery.client.connection import CONNECTION_FILE, local_connection
from emery.embedded.layout import RUNNER, SERVICES
from emery.runtime.config import ProcessConfig
from emery.runtime.log import Log

EMERY = str(Path(sys.executable).with_name("emery"))
STATEFUL = [name for name in SERVICES if name != RUNNER]
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("ANTHROPIC_")}
DEADLINE_SECONDS = 900


@dataclass
class Rig:
    data: Path
    size: float
    log: Log
    database: asyncpg.Pool
    spans: SpanReceiver | None

    @classmethod
    @asynccontextmanager
    async def open(cls, data, size, traced=False):
        async with AsyncExitStack() as stack:
            spans = await stack.enter_async_context(SpanReceiver()) if traced else None
            if data is None:
                data = Path(stack.enter_context(TemporaryDirectory(prefix="emery-bench-")))
                up = [EMERY, "up", "--data", data, "--port", "0"]
                process = await stack.enter_async_context(program(*up, **(spans.variables if spans else {})))
                await until(lambda: (data / CONNECTION_FILE).exists() or process.returncode is not None, 0.1)
            connection = local_connection(data)
            config = ProcessConfig(
                port=0, service_token="unused" * 3, kafka=connection.kafka, kafka_timeout=60
            )
            log = await stack.enter_async_context(Log.open(config))
            database = await stack.enter_async_context(asyncpg.create_pool(connection.postgres, min_size=1))
            yield cls(data, size, log, database, spans)

    @property
    def connection(self):
        return local_connection(self.data)

    def count(self, full):
        return max(1, round(full * self.size))

    async def tenant(self, enabled=True, **auto_dev):
        async with Caller(self.connection.url, self.connection.admin_key) as operator:
            made = await operator.call("POST", "/v1/tenants", {"name": "benchmark"})
        tenant = Caller(self.connection.url, made["api_key"], made["id"], made["webhook_secret"])
        async with tenant:
            await tenant.call("PATCH", "/v1/settings", {"auto_dev": {"enabled": enabled, **auto_dev}})
        return tenant

    async def ends(self):
        return await self.log.ends(range(self.log.partitions))

    async def reached(self, service, ends):
        async with asyncio.timeout(DEADLINE_SECONDS):
            while True:
                positions = dict(await self.database.fetch(f"TABLE emery_{service}.positions"))
                if all(positions[partition] >= end for partition, end in ends.items()):
                    return
                await asyncio.sleep(0.02)

    async def settled(self, *services):
        """Returns once these services, or all, have read the whole log, and that has led to no more events."""
        ends = None
        while ends != (ends := await self.ends()):
            for service in services or STATEFUL:
                await self.reached(service, ends)
            await asyncio.sleep(0.5)

    @asynccontextmanager
    async def holding(self, *services):
        """These services apply no event inside the block."""
        async with self.database.acquire() as connection, connection.transaction():
            for service in services:
                await connection.execute(f"LOCK emery_{service}.positions IN EXCLUSIVE MODE")
            yield

    def processes(self, *names):
        pids = self.connection.pids
        parents = [psutil.Process(pid) for name in names or pids for pid in pids[name]]
        return [each for parent in parents for each in (parent, *parent.children(recursive=True))]

    def cpu_seconds(self, *names):
        """User and system time, that of finished children included. With no names, of the whole stack."""
        seconds = 0
        for process in self.processes(*names):
            with suppress(psutil.NoSuchProcess):
                seconds += sum(process.cpu_times()[:4])
        return seconds


@asynccontextmanager
async def program(*command, **variables):
    process = await asyncio.create_subprocess_exec(
        *command, env=ENVIRONMENT | variables, stdout=asyncio.subprocess.PIPE, start_new_session=True
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            process.terminate()
        await process.wait()


async def until(holds, pause=0.01):
    async with asyncio.timeout(DEADLINE_SECONDS):
        while not holds():
            await asyncio.sleep(pause)


async def seconds_for(work):
    started = time.perf_counter()
    await work
    return time.perf_counter() - started
