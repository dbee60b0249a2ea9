"""Reflection's pattern stream, beside a bare faust agent with one table."""

import asyncio
import sys
import uuid
from datetime import UTC, datetime
from statistics import median

from benchmarks.system.figures import beside_bare
from benchmarks.system.rig import DEADLINE_SECONDS, STATEFUL, program, seconds_for
from benchmarks.system.workload import in_batches, task
from emery.events.envelope import wrap
from emery.events.episodes import TaskReported
from emery.reflection.episodes import failure_message
from emery.runtime.records import Message

ROUNDS, TENANTS, BACKLOG = 3, 8, 20_000
_RECORDED = "SELECT count(*) FROM emery_reflection.patterns WHERE tenant_id = $1 AND agent_id LIKE $2"


async def measure(rig):
    groups = [[(await rig.tenant()).id for _ in range(TENANTS)] for _ in range(ROUNDS)]
    async with rig.holding(*set(STATEFUL) - {"reflection"}):
        rates = [await _round(rig, tenants) for tenants in groups]
    yield beside_bare("failures judged and recorded", *map(median, zip(*rates, strict=True)), least=0.5)


async def _round(rig, tenants):
    """The stream's rate, and the bare agent's."""
    failures = [_failure(tenants[n % 997 % TENANTS], task(n, failures=1)) for n in range(rig.count(BACKLOG))]
    # Each partition ends with a failure that raises a pattern alone, and so shows that all before it are judged.
    last = f"last-{uuid.uuid4().hex}"
    markers = (_failure(tenants[0], task(n, 1) | {"agent_id": last}, 1, f"/{n}") for n in range(1000))
    markers = list({rig.log.partition_of(marker.key): marker for marker in markers}.values())
    bare_topic = f"bare-{uuid.uuid4().hex}"
    await rig.log.ensure_topic(bare_topic, {})
    await _publish(rig, [Message(bare_topic, each.key, each.value, {}) for each in failures])
    arguments = rig.connection.kafka, rig.log.topic(bare_topic), bare_topic, str(len(failures))
    async with program(sys.executable, "-m", "benchmarks.system.bare.agent", *arguments) as agent:
        bare_rate = float(await agent.stdout.readline())

    async def judged():
        await _publish(rig, failures + markers)
        async with asyncio.timeout(DEADLINE_SECONDS):
            while await rig.database.fetchval(_RECORDED, tenants[0], f"{last}%") < len(markers):
                await asyncio.sleep(0.1)

    seconds = await seconds_for(judged())
    await rig.settled("reflection")
    return len(failures) / seconds, bare_rate


def _failure(tenant_id, report, threshold=2, suffix=""):
    fact = TaskReported(**report | {"agent_id": report["agent_id"] + suffix})
    event = wrap(fact, id=uuid.uuid4(), service="benchmark", tenant_id=tenant_id, time=datetime.now(UTC))
    return failure_message(event, threshold)


async def _publish(rig, messages):
    for batch in in_batches(messages, 2000):
        await rig.log.publish(batch)
