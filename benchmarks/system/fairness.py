"""One tenant's p95 while another floods, against its p95 alone. Both are in the same partition."""

import asyncio
import random
import time
from collections import defaultdict

from benchmarks.system.figures import Figure, p95
from benchmarks.system.traffic import flood
from benchmarks.system.workload import TASKS, bodies, task

ROUNDS, SECONDS, RAMP_SECONDS = 2, 6, 1.5


async def measure(rig):
    quiet, noisy = await rig.tenant(), await rig.tenant()
    while rig.log.partition_of(noisy.id) != rig.log.partition_of(quiet.id):
        noisy = await rig.tenant()
    singles, batches = bodies(task, 1), bodies(task, 100)
    async with noisy:
        variant = await noisy.variant()
    floods = {
        "single events": lambda caller: caller.send("POST", TASKS, next(singles)),
        "batches of 100": lambda caller: caller.send("POST", TASKS, next(batches)),
        "webhooks": lambda caller: caller.signal(variant, invoice_created=True),
        "reads": lambda caller: caller.send("GET", "/v1/variants/top"),
    }
    seconds = SECONDS * rig.size
    for name, request in floods.items():
        alone, beside, rates = defaultdict(list), defaultdict(list), []
        for _ in range(ROUNDS):
            await rig.settled()
            await _use(quiet, seconds, alone)
            flooding = asyncio.create_task(flood(noisy, 32, RAMP_SECONDS + seconds, request))
            await _use(quiet, RAMP_SECONDS, defaultdict(list))
            await _use(quiet, seconds, beside)
            rates.append(await flooding)
        for kind in alone:
            before, during = p95(alone[kind]) * 1000, p95(beside[kind]) * 1000
            detail = (
                f"{during:.1f} ms, alone {before:.1f} ms; the flood got {sum(rates) / ROUNDS:,.0f} requests/s"
            )
            yield Figure(f"{kind} beside a flood of {name}", during / before, detail=detail, most=2)


async def _use(tenant, seconds, samples):
    """Reports a task and reads it back, about 15 times a second."""
    ending = time.perf_counter() + seconds
    async with tenant:
        while time.perf_counter() < ending:
            report = task(0)
            for kind, request in {
                "a report": ("POST", TASKS, report),
                "a read": ("GET", f"/v1/episodes/{report['episode_id']}"),
            }.items():
                await asyncio.sleep(random.uniform(0, 0.05))
                started = time.perf_counter()
                await tenant.call(*request)
                samples[kind].append(time.perf_counter() - started)
