"""What the stack uses while nothing happens."""

import asyncio

from benchmarks.system.figures import Figure
from emery.embedded.layout import SERVICES


async def measure(rig):
    seconds, parts = rig.count(20), [*SERVICES, "kafka", "postgres"]
    await asyncio.sleep(8)
    before = {name: rig.cpu_seconds(name) for name in parts}
    await asyncio.sleep(seconds)
    shares = {name: (rig.cpu_seconds(name) - before[name]) / seconds * 100 for name in parts}
    each = ", ".join(f"{name} {shares[name]:.1f}" for name in SERVICES)
    yield Figure("the seven services, of a core", sum(map(shares.get, SERVICES)), "%", each, most=5)
    yield Figure("Kafka and PostgreSQL, of a core", shares["kafka"] + shares["postgres"], "%")
    memory = {name: sum(p.memory_full_info().pss for p in rig.processes(name)) / 1e6 for name in parts}
    each = ", ".join(f"{name} {size:.0f}" for name, size in memory.items())
    yield Figure("the whole stack's memory", sum(memory.values()), " MB", each)
