"""Each service draining a backlog, and its rebuild, beside a bare consumer of the same events."""

import asyncio
import importlib
import json
import sys
from contextlib import AsyncExitStack

from benchmarks.system.figures import beside_bare
from benchmarks.system.rig import EMERY, STATEFUL, program, seconds_for
from benchmarks.system.workload import append, execution, task
from emery.events.audit import DecisionMade
from emery.events.episodes import SkillExecuted, TaskReported
from emery.events.patterns import PatternExtended, PatternRaised
from emery.events.rollouts import SkillInvoked
from emery.events.usage import SandboxUsed
from emery.events.variants import SignalsReceived, VariantScored
from emery.runtime.records import EVENTS

TENANTS, VARIANTS = 16, 20
BACKLOG = 20_000

FREQUENT = {
    TaskReported: lambda n, _: task(n),
    SkillExecuted: lambda n, _: execution(n),
    SignalsReceived: lambda n, variant: {
        "webhook_id": f"hook-{n}",
        "variant_id": variant,
        "signals": {"invoice_created": n % 3 > 0, "email_bounce": n % 2 > 0, "conversion_value": n % 100},
    },
    SkillInvoked: lambda n, variant: {
        "invocation_id": f"inv-{n}",
        "variant_id": variant,
        "success": True,
        "rollout_id": None,
        "caller": f"inv-{n}",
    },
    VariantScored: lambda n, variant: {
        "variant_id": variant,
        "fitness_score": n % 100 / 100,
        "evaluation_status": "evaluated",
    },
    PatternExtended: lambda n, variant: {"pattern_id": variant, "episode_id": f"ep-{n}", "gap_score": 0.6},
    DecisionMade: lambda n, variant: {
        "subject": variant,
        "agent_id": "agent-0",
        "trigger": "task_reported",
        "phase": "gate",
        "result": "skipped",
        "reason": f"The limit of 5 skill candidates a day is reached, so failure {n} waits.",
    },
    SandboxUsed: lambda n, _: {"runs": 3, "seconds": 0.25, "environment": "native"},
}
"""The events that come with every call or report. The others come with a candidate or a person's request."""


async def measure(rig):
    handled = {name: importlib.import_module(f"emery.{name}.main").SERVICE.facts for name in STATEFUL}
    variants = await _tenants_with_variants(rig)
    for fact, fields in FREQUENT.items():
        services = [name for name in STATEFUL if fact.event_type in handled[name]]
        # All the services that meter the sandbox do so with the same code.
        for figure in await _drain(
            rig, variants, fact, fields, services[: 1 if fact is SandboxUsed else None]
        ):
            yield figure
    ends = await rig.ends()
    for service in STATEFUL:
        bare_seconds = await _bare_seconds(rig, handled[service], dict.fromkeys(ends, 0), ends)
        seconds = await seconds_for(_rebuild(rig, service))
        events = sum(ends.values())
        yield beside_bare(f"emery rebuild {service}", events / seconds, events / bare_seconds, least=0.2)


async def _tenants_with_variants(rig):
    """Pairs of a tenant's id and a variant's. A pattern goes by each variant's id too."""
    variants = []
    for _ in range(TENANTS):
        async with await rig.tenant(enabled=False) as tenant:
            variants += [(tenant.id, await tenant.variant()) for _ in range(VARIANTS)]
    for tenant_id, variant in variants:
        report = TaskReported(**task(0) | {"outcome": "partial"})
        raised = PatternRaised(
            **dict(report),
            pattern_id=variant,
            error_kind=None,
            gap_score=0.4,
            episode_ids=[report.episode_id],
        )
        await append(rig.log, [(tenant_id, report), (tenant_id, raised)])
    await rig.settled()
    return variants


def _backlog(variants, fact, fields, count):
    for number in range(count):
        tenant_id, variant = variants[number * 7 % len(variants)]
        yield tenant_id, fact(**fields(number, variant))


async def _drain(rig, variants, fact, fields, services):
    """One service at a time, so that each has the cores to itself as the bare consumer does."""
    count, starts = rig.count(BACKLOG), await rig.ends()
    async with AsyncExitStack() as all_held:
        held = {name: await all_held.enter_async_context(AsyncExitStack()) for name in STATEFUL}
        for name, hold in held.items():
            await hold.enter_async_context(rig.holding(name))
        await append(rig.log, _backlog(variants, fact, fields, count))
        ends, figures = await rig.ends(), []
        for service in services:
            bare_rate = count / await _bare_seconds(rig, [fact.event_type], starts, ends)
            await held[service].aclose()
            seconds = await seconds_for(_applied_and_sent(rig, service, ends))
            figures.append(
                beside_bare(f"{service}: {fact.event_type}", count / seconds, bare_rate, least=0.2)
            )
            await rig.settled(service)
            await held[service].enter_async_context(rig.holding(service))
    await rig.settled()
    return figures


async def _applied_and_sent(rig, service, ends):
    await rig.reached(service, ends)
    newest = await rig.database.fetchval(f"SELECT max(id) FROM emery_{service}.outbox")
    while await rig.database.fetch(f"SELECT FROM emery_{service}.outbox WHERE id <= $1 LIMIT 1", newest):
        await asyncio.sleep(0.02)


async def _bare_seconds(rig, types, starts, ends):
    stretches = {
        partition: (starts[partition], end) for partition, end in ends.items() if end > starts[partition]
    }
    servers = rig.connection.kafka, rig.log.topic(EVENTS), rig.connection.postgres
    command = (
        "-m",
        "benchmarks.system.bare.consumer",
        *servers,
        json.dumps(list(types)),
        json.dumps(stretches),
    )
    async with program(sys.executable, *command) as consumer:
        return float(await consumer.stdout.readline())


async def _rebuild(rig, service):
    async with program(EMERY, "rebuild", service, "--data", rig.data) as rebuild:
        if await rebuild.wait():
            raise RuntimeError(f"{service} was not rebuilt.")
