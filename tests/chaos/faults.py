"""The faults. Each makes sure that it has struck what it aims at, and fails the run if it hasn't."""

import asyncio
import signal
import time
import uuid
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from random import Random

import psutil

from emery.embedded.probes import kafka_is_ready
from tests.chaos.clients import until
from tests.chaos.record import STALE, Told
from tests.chaos.stories import TASKS, ask_for_a_change, learn_unprovable, report
from tests.chaos.target import GREET, Target
from tests.chaos.workload import Workload
from tests.evolver.tools import TOTAL
from tests.fixtures.model import code, stall
from tests.reports import task

MODEL_JOBS = {"memento": (learn_unprovable, GREET), "evolver": (ask_for_a_change, TOTAL)}
COMMAND = "PUT /v1/agents/prober", {"maturity": "student"}
PROBE_ROUNDS = 3


@dataclass
class Faults:
    target: Target
    workload: Workload
    told: Told
    chance: Random

    async def strike(self, fault):
        """A fault is a method's name and its arguments, such as `kill memento`."""
        method, *arguments = fault.split()
        await getattr(self, method)(*arguments)
        self.told.faults.append(fault)

    async def kill(self, name):
        """It doesn't wait for the successor to be ready, so the next kill may overlap with this one."""
        await self.target.replace(name, await self._one_of(name))

    async def rebalance(self, service):
        """A copy leaves its consumer groups in good order, and its successor joins them."""
        await self.target.whole()
        await self.target.replace(service, await self._one_of(service), signal.SIGTERM)

    async def kill_kafka(self):
        await self.target.whole()
        async with self._held_down(await self._one_of("kafka")):
            await self._probe("kafka")

    async def kill_broker(self, number):
        await self.target.whole()
        started = time.monotonic()
        async with self._held_down(self.target.processes("kafka")[int(number) - 1]):
            steady = self.workload.steady
            await asyncio.gather(*(report(tenant, task(outcome="success")) for tenant in steady))
            self.told.failovers.append(time.monotonic() - started)
            await asyncio.gather(*(tenant.write("maturity", None, *COMMAND) for tenant in steady))
            await self._probe("broker")

    async def freeze_worker(self, service):
        """It wakes with the model's reply in hand, while another copy holds the job."""
        await self.target.whole()
        first, second = (
            stall(code(f"{MODEL_JOBS[service][1]}\n{name} = 1\n")) for name in (STALE, "in_time")
        )
        self._start_model_job(service, first, second)
        await _until_set(first.reached, f"a {service} job to ask the model")
        worker = await self._connected(service, lambda link: link.raddr.port == self.target.model.server_port)
        with _frozen(worker):
            first.release.set()
            await _until_set(second.reached, f"another {service} to take the job")
        await asyncio.sleep(1)
        second.release.set()

    async def freeze_transaction(self, service):
        """A copy is stopped halfway through applying events, with its tenants' locks. The other must get past."""
        await self.target.whole()
        waiting = "SELECT pid, client_port FROM pg_stat_activity WHERE $1 = ANY(pg_blocking_pids(pid))"
        async with self.target.database() as blocker, self.target.database() as watcher:
            await blocker.execute(f"BEGIN; LOCK emery_{service}.inbox")
            _, port = await until(
                partial(watcher.fetchrow, waiting, blocker.get_server_pid()), "a writer", 0.05
            )
            with _frozen(await self._connected(service, lambda link: link.laddr.port == port)):
                await blocker.execute("ROLLBACK")
                await until(partial(self._is_gone, watcher, port), f"PostgreSQL to drop the frozen {service}")

    async def remove_model(self, service):
        """It stays away until a job has given up on it and been put off."""
        self.target.model.is_away = True
        self._start_model_job(service, code(MODEL_JOBS[service][1]))
        async with self.target.database() as database:
            put_off = partial(database.fetch, f"SELECT FROM emery_{service}.jobs WHERE outages > 0")
            before = self.target.model.turned_away

            async def missed():
                return self.target.model.turned_away > before and await put_off()

            await until(missed, f"a {service} job to miss the model")
        self.target.model.is_away = False

    def _start_model_job(self, service, *replies):
        marker = f"zq{uuid.uuid4().hex}"
        self.target.model.script(marker, *replies)
        self.workload.start(partial(MODEL_JOBS[service][0], marker=marker))

    async def _one_of(self, name):
        async def running():
            return self.target.processes(name)

        return self.chance.choice(await until(running, name))

    async def _connected(self, service, matches):
        """The one copy that has such a connection."""

        async def owner():
            copies = [
                copy
                for copy in self.target.processes(service)
                if any(link.raddr and matches(link) for link in copy.net_connections("tcp"))
            ]
            return len(copies) == 1 and copies[0]

        return await until(owner, f"a {service} to be singled out", pause=0.05)

    @staticmethod
    async def _is_gone(database, port):
        return not await database.fetch("SELECT FROM pg_stat_activity WHERE client_port = $1", port)

    @asynccontextmanager
    async def _held_down(self, broker):
        """The successor is frozen before it can listen, so the outage lasts as long as the block."""
        with _frozen(await self.target.replace("kafka", broker)):
            yield
        for port in self.target.layout.brokers:
            await until(partial(kafka_is_ready, port), "Kafka")

    async def _probe(self, down):
        async def probe(tenant):
            webhook = {"variant_id": "probed", "signals": {"email_bounce": True}}
            for _ in range(PROBE_ROUNDS):
                await tenant.probe(down, "write", TASKS, task(outcome="partial", agent="prober"))
                await tenant.probe(down, "write", f"POST /v1/webhooks/{tenant.id}/fitness", webhook)
                await tenant.probe(down, "write", *COMMAND)
                await tenant.probe(down, "read", "GET /v1/settings")

        await asyncio.gather(*map(probe, self.workload.steady))


@contextmanager
def _frozen(process):
    process.suspend()
    try:
        yield
    finally:
        with suppress(psutil.NoSuchProcess):
            process.resume()


async def _until_set(event, what):
    async def is_set():
        return event.is_set()

    await until(is_set, what, pause=0.05)
