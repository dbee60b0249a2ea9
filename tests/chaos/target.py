"""The stack under test: two copies of each service, and a scripted model that can be taken away."""

import asyncio
import signal
import threading
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial

import asyncpg
import httpx
import psutil

from emery.embedded.layout import GATEWAY, LAYOUT_FILE, Layout
from emery.embedded.probes import gateway_is_ready, service_is_ready
from emery.runtime.process import OUTAGES
from tests.chaos.clients import until
from tests.fixtures.model import ModelServer, code
from tests.fixtures.stack import Stack

GREET = "def greet(name):\n    return f'Hello, {name}'\n"
SETTINGS = {
    # Short, so that more faults fit in a run.
    "EMERY_LEASE_SECONDS": "5",
    "EMERY_SESSION_TIMEOUT": "4",
    # The proofs are real, but small: they aren't what is being tested.
    "EMERY_PROOF__COMPARISON_ROUNDS": "1",
    "EMERY_PROOF__INPUTS_PER_ROUND": "30",
    "EMERY_EXPERIMENT_ITERATIONS": "1",
}


class FickleModel(ModelServer):
    is_away = False
    turned_away = 0

    def verify_request(self, *_):
        self.turned_away += self.is_away
        return not self.is_away


@dataclass
class Target:
    stack: Stack
    model: FickleModel
    layout: Layout
    gateways: list[httpx.AsyncClient]

    def processes(self, name):
        """Only those that this stack's supervisor started. psutil won't signal an id that has been reused."""
        children = {child.pid: child for child in psutil.Process(self.stack.process.pid).children()}
        return [children[pid] for pid in self.stack.connection.pids[name] if pid in children]

    async def replace(self, name, process, how=signal.SIGKILL):
        """Returns the process that the supervisor starts in its place."""
        before = self.stack.connection.pids[name]
        process.send_signal(how)

        async def successors():
            return [each for each in self.processes(name) if each.pid not in before]

        return (await until(successors, f"{name} to be restarted", pause=0.05))[0]

    async def whole(self):
        """Returns once every copy of every service is up."""
        for name, ports in self.layout.services.items():
            is_ready = partial(gateway_is_ready, self.gateways[0]) if name == GATEWAY else service_is_ready
            for port in ports:
                await until(partial(is_ready, port), name)

    @asynccontextmanager
    async def database(self):
        async def connect():
            with suppress(*OUTAGES):
                return await asyncpg.connect(self.stack.connection.postgres)

        connection = await until(connect, "PostgreSQL")
        try:
            yield connection
        finally:
            connection.terminate()


@asynccontextmanager
async def started(folder, *options):
    async with AsyncExitStack() as exits:
        model = FickleModel()
        model.script("greet", code(GREET))
        threading.Thread(target=model.serve_forever, daemon=True).start()
        exits.callback(model.stop)
        stack = Stack(folder, "--copies", "2", *options, env=model.environment | SETTINGS)
        await asyncio.to_thread(exits.enter_context, stack)
        layout = Layout.model_validate_json((stack.data / LAYOUT_FILE).read_bytes())
        gateways = [
            await exits.enter_async_context(
                httpx.AsyncClient(base_url=f"http://{address}", timeout=60, trust_env=False)
            )
            for address in layout.addresses(GATEWAY)
        ]
        yield Target(stack, model, layout, gateways)
