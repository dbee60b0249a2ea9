"""Turns a rollout's calls and webhooks into samples, one for each caller.

A caller is counted when its window closes, never when its outcome arrives. So callers are counted in the order
they came, each after the same wait, and a version gains nothing by having its outcomes reported sooner.
"""

from collections import defaultdict
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import groupby
from typing import Any

from emery.events.envelope import Event, derived_id
from emery.events.rollouts import RolloutEnded, RolloutMeasured, RolloutWon, SkillInvoked
from emery.events.variants import CustomStepsAdded, SignalsReceived
from emery.fitness.rollouts import ROLLOUTS
from emery.fitness.scoring import Weighed
from emery.fitness.sequential import CALL_ODDS, Sample, compare
from emery.fitness.weighing import WEBHOOK_EVENTS, weigh_all
from emery.rpc.fitness import Rollout
from emery.runtime.feature import Feature
from emery.runtime.transaction import Batch, Tx

Webhook = SignalsReceived | CustomStepsAdded

MEASURE = "rollout"
GRACE = timedelta(seconds=1)
"""For a webhook that was accepted in time to reach the log."""
CALLERS_AT_ONCE = 5000

samples = Feature()

_RUNNING = "SELECT * FROM rollouts WHERE tenant_id = ANY($1) AND ended_at IS NULL AND status = 'running'"
_OF_ROLLOUT = "tenant_id = tenant() AND rollout_id = $1"
_WAITING = f"callers WHERE {_OF_ROLLOUT} AND NOT counted"
_ADD_CALLERS = """
    INSERT INTO callers SELECT tenant(), $1, * FROM unnest($2::text[], $3::bool[], $4::timestamptz[], $5::bool[])
    ON CONFLICT DO NOTHING RETURNING caller
"""
_CREDIT = f"""
    WITH call AS (
        UPDATE calls SET answered = true, answered_by = $6 WHERE {_OF_ROLLOUT} AND id = $2 AND variant_id = $3
        RETURNING caller
    )
    UPDATE callers SET net = net + $4 WHERE {_OF_ROLLOUT} AND caller = (TABLE call) AND first_at >= $5
"""
_ANSWERED_BY = "SELECT id FROM calls WHERE tenant_id = tenant() AND answered_by = $1"
_NEXT_UNANSWERED = """
    SELECT id FROM calls WHERE tenant_id = tenant() AND variant_id = $1 AND NOT answered AND called_at >= $2
    AND id >= $3 ORDER BY id LIMIT 1
"""
_CALLED_OUTSIDE = """
    SELECT FROM last_calls WHERE tenant_id = tenant() AND rollout_id <> $1 AND variant_id IN ($2, $3)
    AND called_at >= $4
"""


def window_of(rollout: Rollout) -> timedelta:
    return timedelta(seconds=rollout.window_seconds)


def by_rollout(events: list[Event[SkillInvoked]]) -> list[list[Event[SkillInvoked]]]:
    groups = defaultdict(list)
    for event in events:
        if event.data.rollout_id:
            groups[event.tenantid, event.data.rollout_id].append(event)
    return list(groups.values())


async def ripe_samples(tx: Tx, rollout: Rollout, until: datetime) -> tuple[list[Sample], datetime]:
    """The next callers that came by `until`, and the time that they reach up to."""
    last = f"SELECT least($2, (SELECT first_at FROM {_WAITING} ORDER BY first_at OFFSET $3 LIMIT 1))"
    until = await tx.fetchval(last, rollout.id, until, CALLERS_AT_ONCE)
    rows = await tx.fetch(
        f"SELECT on_new, CASE WHEN failed THEN -1 ELSE sign(net)::int END FROM {_WAITING} "
        "AND first_at <= $2 ORDER BY first_at, caller",
        *(rollout.id, until),
    )
    return [Sample(*row) for row in rows], until


@samples.project_batch(SkillInvoked, *WEBHOOK_EVENTS)
async def _keep_calls_and_outcomes(batch: Batch, events: list[Event[Any]]) -> None:
    """In their order, since an outcome can only be credited to a call that came before it."""
    for are_calls, run in groupby(events, lambda event: isinstance(event.data, SkillInvoked)):
        await (_keep_calls if are_calls else _credit_outcomes)(batch, list(run))


async def _keep_calls(batch: Batch, events: list[Event[Any]]) -> None:
    latest: dict[tuple[str, str, str], datetime] = {}
    for event in events:
        key = event.tenantid, event.data.variant_id, event.data.rollout_id or ""
        latest[key] = max(event.time, latest.get(key, event.time))
    await batch.executemany(
        "INSERT INTO last_calls AS known VALUES ($1, $2, $3, $4) ON CONFLICT (tenant_id, variant_id, rollout_id) "
        "DO UPDATE SET called_at = greatest(known.called_at, $4)",
        [(*key, time) for key, time in latest.items()],
    )
    for calls in by_rollout(events):
        tx = batch.because_of(calls[0])
        rollout = await ROLLOUTS.get(tx, calls[0].data.rollout_id)
        if rollout.status == "running":
            await _enrol(tx, rollout, calls)


async def _enrol(tx: Tx, rollout: Rollout, calls: list[Event[SkillInvoked]]) -> None:
    await tx.executemany(
        "INSERT INTO calls VALUES (tenant(), $1, $2, $3, $4, $5)",
        [(c.data.invocation_id, rollout.id, c.data.variant_id, c.data.caller, c.time) for c in calls],
    )
    firsts: dict[str, tuple[bool, datetime, bool]] = {}
    for call in calls:
        first = call.data.variant_id == rollout.variant_id, call.time, not call.data.success
        firsts.setdefault(call.data.caller, first)
    columns = zip(*firsts.values(), strict=True)
    added = {row[0] for row in await tx.fetch(_ADD_CALLERS, rollout.id, list(firsts), *columns)}
    fresh = [Sample(on_new, -failed) for caller, (on_new, _, failed) in firsts.items() if caller in added]
    if fresh:
        await ROLLOUTS.update(tx, rollout.id, calls=compare(rollout.calls, fresh, rollout.share, CALL_ODDS))
        await _schedule(tx, rollout)


async def _credit_outcomes(batch: Batch, events: list[Event[Any]]) -> None:
    on_trial = {}
    for row in await batch.fetch(_RUNNING, {event.tenantid for event in events}):
        rollout = Rollout(**row)
        for variant_id in (rollout.variant_id, rollout.baseline_variant_id):
            on_trial[row["tenant_id"], variant_id] = rollout
    about_them = [event for event in events if (event.tenantid, event.data.variant_id) in on_trial]
    for event, weighed in await weigh_all(batch, about_them):
        rollout = on_trial[event.tenantid, event.data.variant_id]
        await _credit_outcome(batch.because_of(event), rollout, event.data, weighed)


async def _credit_outcome(tx: Tx, rollout: Rollout, webhook: Webhook, weighed: Weighed) -> None:
    net = sum(Decimal(str(step)) for step in weighed.steps)
    opening = weighed.received_at - window_of(rollout)
    if net and (call_id := webhook.invocation_id or await _draw_call(tx, rollout, webhook, opening)):
        await tx.execute(_CREDIT, rollout.id, call_id, webhook.variant_id, net, opening, webhook.webhook_id)


async def _draw_call(tx: Tx, rollout: Rollout, webhook: Webhook, since: datetime) -> str | None:
    """An outcome that names no call goes by lot to one that has none.

    While it could belong to a call from outside the rollout it goes to none, for that would favour the baseline.
    """
    if isinstance(webhook, CustomStepsAdded) and (
        drawn := await tx.fetchval(_ANSWERED_BY, webhook.webhook_id)
    ):
        return str(drawn)
    if await tx.fetch(_CALLED_OUTSIDE, rollout.id, rollout.variant_id, rollout.baseline_variant_id, since):
        return None
    lot = f"inv_{derived_id(rollout.id, webhook.webhook_id).hex}"
    for start in (lot, ""):
        if call_id := await tx.fetchval(_NEXT_UNANSWERED, webhook.variant_id, since, start):
            return str(call_id)
    return None


@samples.project(RolloutMeasured)
async def _keep_measurement(tx: Tx, event: Event[RolloutMeasured]) -> None:
    rollout_id, until = event.data.rollout_id, event.data.until
    await ROLLOUTS.update(tx, rollout_id, outcomes=event.data.outcomes)
    await tx.execute(
        f"UPDATE callers SET counted = true WHERE {_OF_ROLLOUT} AND NOT counted AND first_at <= $2",
        *(rollout_id, until),
    )
    await tx.execute(f"DELETE FROM calls WHERE {_OF_ROLLOUT} AND called_at <= $2", rollout_id, until)
    await tx.finish(MEASURE, rollout_id)
    await _schedule(tx, await ROLLOUTS.get(tx, rollout_id))


@samples.project(RolloutWon, RolloutEnded)
async def _forget_callers(tx: Tx, event: Event[RolloutWon] | Event[RolloutEnded]) -> None:
    for table in ("calls", "callers"):
        await tx.execute(f"DELETE FROM {table} WHERE {_OF_ROLLOUT}", event.data.rollout_id)
    await tx.finish(MEASURE, event.data.rollout_id)


async def _schedule(tx: Tx, rollout: Rollout) -> None:
    """Waits a grace longer than it must, so that a busy rollout is measured once a second at most."""
    if earliest := await tx.fetchval(f"SELECT min(first_at) FROM {_WAITING}", rollout.id):
        await tx.enqueue(MEASURE, rollout.id, earliest + window_of(rollout) + 2 * GRACE)
