"""How soon a failure reaches a proposer, and a webhook its score, beside 100 other events a second."""

import asyncio
import secrets
import statistics
import time
from functools import partial

from benchmarks.system.figures import Figure, p95
from benchmarks.system.rig import until
from benchmarks.system.workload import TASKS, bodies, task

PROPOSER_SPAN = "propose"
NAMES = ["Ada Lovelace", "Alan Turing", "Grace Hopper", "Edsger Dijkstra", "Barbara Liskov", "Donald Knuth"]
CASES = [{"input": {"name": name}, "expected": name.split()[1].upper()} for name in NAMES]


async def measure(rig):
    background = asyncio.create_task(_keep_reporting(await rig.tenant()))
    try:
        async with await rig.tenant() as tenant:
            yield _figure("second failure to the proposer's start", await _to_proposer(rig, tenant), 500)
            yield _figure("webhook to a visible score", await _to_score(rig, tenant), 250)
    finally:
        background.cancel()


def _figure(name, samples, most):
    detail = f"median {statistics.median(samples) * 1000:.0f} ms of {len(samples)}"
    return Figure(f"{name}, p95", p95(samples) * 1000, " ms", detail, most=most)


async def _keep_reporting(tenant):
    async with tenant:
        for body in bodies(partial(task, failures=0.01), 10):
            await asyncio.gather(tenant.send("POST", TASKS, body), asyncio.sleep(0.1))


async def _to_proposer(rig, tenant):
    """From just before the request is sent to the start of the proposer's span. A live skill is tried first."""
    skill = {"name": "surname", "entry_point": "surname", "code": "def surname(name):\n    return name\n"}
    await tenant.call("POST", "/v1/skills", skill)
    sent = {}
    for number in range(1 + rig.count(40)):
        agent, trace = f"agent-{number}", secrets.token_hex(16)
        await tenant.call("PUT", f"/v1/agents/{agent}", {"maturity": "intern"})
        chore = {"agent_id": agent, "task_description": "Shout the surname"}
        await tenant.call("POST", TASKS, task(0, failures=1) | chore | {"examples": CASES[:3]})
        await asyncio.sleep(0.1)
        sent[trace], second = time.time(), task(0, failures=1) | chore | {"examples": CASES[3:]}
        await tenant.call("POST", TASKS, second, {"traceparent": f"00-{trace}-{trace[:16]}-01"})
        async with asyncio.timeout(120):
            while not await _settled(tenant, agent):
                await asyncio.sleep(0.2)

    def starts(trace):
        return [start for name, start in rig.spans.starts[trace] if name.startswith(PROPOSER_SPAN)]

    await until(lambda: all(map(starts, sent)), 0.2)
    return [min(starts(trace)) - moment for trace, moment in sent.items()][1:]  # The first warms up.


async def _settled(tenant, agent):
    candidates = (await tenant.call("GET", f"/v1/candidates?agent_id={agent}"))["items"]
    return candidates and candidates[0]["validation_status"] != "pending"


async def _to_score(rig, tenant):
    samples = []
    for _ in range(rig.count(200)):
        variant, started = await tenant.variant(), time.perf_counter()
        await tenant.signal(variant, invoice_created=True)
        async with asyncio.timeout(60):
            while not (await tenant.call("GET", f"/v1/variants/{variant}"))["fitness_score"]:
                pass
        samples.append(time.perf_counter() - started)
    return samples
