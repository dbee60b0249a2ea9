"""The services' peak memory while all drain a backlog, and then one ten times as long."""

import asyncio

from benchmarks.system.figures import Figure
from benchmarks.system.rig import STATEFUL
from benchmarks.system.workload import append, task
from emery.events.episodes import TaskReported

TENANTS, BACKLOG = 16, 100_000


async def measure(rig):
    tenants = [(await rig.tenant(enabled=False)).id for _ in range(TENANTS)]
    peaks, processes = [], rig.processes(*STATEFUL)
    for count in (rig.count(BACKLOG / 10), rig.count(BACKLOG)):
        # Failures in view are state, and no part of the backlog, so there are few.
        reports = ((tenants[n % TENANTS], TaskReported(**task(n, failures=0.01))) for n in range(count))
        async with rig.holding(*STATEFUL):
            await append(rig.log, reports)
        draining, peak = asyncio.create_task(rig.settled()), 0
        while not (await asyncio.wait([draining], timeout=0.2))[0]:
            peak = max(peak, sum(process.memory_info().rss for process in processes) / 1e6)
        draining.result()
        peaks.append(peak)
    detail = f"{peaks[1]:.0f} MB for {count:,} events, against {peaks[0]:.0f} MB"
    yield Figure("peak memory with ten times the backlog", peaks[1] / peaks[0], detail=detail, most=1.25)
