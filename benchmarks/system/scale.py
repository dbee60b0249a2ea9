"""Cost per event and read latency at ten times the data, in one stack that grows."""

import asyncio
import random
import statistics
from dataclasses import dataclass, field, replace
from functools import partial

from benchmarks.system.figures import Figure
from benchmarks.system.rig import seconds_for
from benchmarks.system.workload import EXECUTIONS, TASKS, bodies, execution, task

EVENTS, TENANTS, DEPTH = 1_000_000, 1000, 1000
PROBE_EVENTS, READS = 30_000, 150


@dataclass
class Data:
    tenants: list = field(default_factory=list)
    lineage: list = field(default_factory=list)
    """The first tenant's variants, each the child of the one before."""


async def measure(rig):
    data, results = Data(), []
    for share in (0.1, 1):
        await _grow(rig, data, share)
        results.append({"CPU an event": await _cost(rig, data)} | await _reads(rig, data))
        print(f"  at {sum((await rig.ends()).values()):,} events, {len(data.tenants):,} tenants", flush=True)
    for name, small in results[0].items():
        large = results[1][name]
        yield Figure(
            name, large / small, detail=f"{large * 1000:.2f} ms, against {small * 1000:.2f} ms", most=1.5
        )
    sizes = await rig.database.fetchval("SELECT pg_database_size('emery')"), _bytes_in(rig.data / "kafka")
    for name, size in zip(("PostgreSQL", "Kafka"), sizes, strict=True):
        yield Figure(f"bytes an event in {name}", size / sum((await rig.ends()).values()), "")


async def _grow(rig, data, share):
    while len(data.tenants) < rig.count(TENANTS * share):
        data.tenants += await asyncio.gather(*(rig.tenant() for _ in range(5)))
    async with data.tenants[0] as tenant:
        while len(data.lineage) < rig.count(DEPTH * share):
            data.lineage.append(await tenant.variant(data.lineage[-1] if data.lineage else None))
    await _report(rig, data, rig.count(EVENTS * share - PROBE_EVENTS) - sum((await rig.ends()).values()))
    await rig.database.execute("CHECKPOINT")


async def _report(rig, data, events):
    """Half tasks, of which 2% fail, and half executions. The first tenant sends a tenth of them."""
    supplies = [(TASKS, bodies(partial(task, failures=0.02), 100)), (EXECUTIONS, bodies(execution, 100))]
    requests = iter(range(events // 100))

    async def keep_sending():
        async with replace(data.tenants[0]) as caller:
            for number in requests:
                caller.key = (data.tenants[0] if random.random() < 0.1 else random.choice(data.tenants)).key
                path, supply = supplies[number % 2]
                await caller.send("POST", path, next(supply))

    await asyncio.gather(*(keep_sending() for _ in range(4)))
    await rig.settled()


async def _cost(rig, data):
    """The whole stack's, from HTTP until all that follows is done."""
    events, before = rig.count(PROBE_EVENTS), rig.cpu_seconds()
    await _report(rig, data, events)
    return (rig.cpu_seconds() - before) / events


async def _reads(rig, data):
    """The median of each, for the tenant with the most data."""
    async with data.tenants[0] as tenant:
        report = task(0)
        await tenant.call("POST", TASKS, report)
        paths = {
            "an episode": f"/v1/episodes/{report['episode_id']}",
            "20 patterns": "/v1/patterns?limit=20",
            "20 lines of the audit trail": "/v1/audit?limit=20",
            "agents": "/v1/agents",
            "candidates": "/v1/candidates",
            "top variants": "/v1/variants/top",
            "guidance": "/v1/guidance",
            "a lineage's nearest 50": f"/v1/lineage/{data.lineage[-1]}?limit=50",
            "a whole lineage, per ancestor": f"/v1/lineage/{data.lineage[-1]}",
        }
        samples = {name: [] for name in paths}
        for _ in range(rig.count(READS)):
            for name, path in paths.items():
                samples[name].append(await seconds_for(tenant.send("GET", path)))
    medians = {name: statistics.median(times) for name, times in samples.items()}
    medians["a whole lineage, per ancestor"] /= len(data.lineage)
    return {f"reading {name}": seconds for name, seconds in medians.items()}


def _bytes_in(folder):
    return sum(file.stat().st_blocks * 512 for file in folder.rglob("*") if file.is_file())
