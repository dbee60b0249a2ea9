"""Reports accepted a second, beside a bare FastAPI and aiokafka endpoint."""

import statistics
import sys
import time

from benchmarks.system.figures import Figure, beside_bare
from benchmarks.system.rig import STATEFUL, program
from benchmarks.system.traffic import Caller, flood
from benchmarks.system.workload import TASKS, bodies, task
from emery.embedded.ports import HOST, Ports

ROUNDS = 9
SHAPES = {"single events": (1, 32), "batches of 100": (100, 8)}
"""Events a request, and connections."""


async def measure(rig):
    await rig.log.ensure_topic("bare", {})
    tenant = await rig.tenant()
    with Ports() as ports:
        port = ports.reserve()
        arguments = rig.connection.kafka, rig.log.topic("bare"), str(port)
        async with program(sys.executable, "-m", "benchmarks.system.bare.endpoint", *arguments) as endpoint:
            await endpoint.stdout.readline()
            for shape in SHAPES:
                async for figure in _compare(rig, tenant, Caller(f"http://{HOST}:{port}"), shape):
                    yield figure


async def _compare(rig, tenant, bare, shape):
    events, connections = SHAPES[shape]
    supply, seconds = bodies(task, events), 2 * rig.size

    async def rate(caller):
        return events * await flood(
            caller, connections, seconds, lambda c: c.send("POST", TASKS, next(supply))
        )

    gateway_rates, bare_rates = [], []
    # The bare endpoint has no consumers either. The gateway's own projection goes on.
    async with rig.holding(*STATEFUL[1:]):
        for _ in range(1 + ROUNDS):
            bare_rates.append(await rate(bare))
            gateway_rates.append(await rate(tenant))
            await rig.reached("gateway", await rig.ends())
    bare_rate = statistics.median(bare_rates[1:])
    yield beside_bare(shape, statistics.median(gateway_rates[1:]), bare_rate, least=0.7)

    await rig.settled()
    started, accepted = time.perf_counter(), await rate(tenant)
    sent = accepted * (time.perf_counter() - started)
    yield beside_bare("  with every service consuming on these cores", accepted, bare_rate, least=None)
    ends = await rig.ends()
    for service in STATEFUL:
        await rig.reached(service, ends)
    yield Figure("  and applied by all of them", sent / (time.perf_counter() - started), "/s")
    await rig.settled()
