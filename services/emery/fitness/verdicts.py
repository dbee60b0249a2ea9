"""Runs the sequential test on a rollout, acts on its verdict, and says why."""

from datetime import UTC, datetime

from emery.events.envelope import Event
from emery.events.rollouts import RolloutMeasured, RolloutWon, SkillInvoked, Tally
from emery.fitness.rollouts import ROLLOUTS, end
from emery.fitness.samples import GRACE, MEASURE, by_rollout, ripe_samples, window_of
from emery.fitness.sequential import CALL_ODDS, OUTCOME_ODDS, callers, compare, verdict
from emery.fitness.skills import VERSIONS
from emery.fitness.variants import prune
from emery.rpc.fitness import Rollout
from emery.runtime.feature import Feature
from emery.runtime.store import Context
from emery.runtime.transaction import Batch, Tx

verdicts = Feature()


@verdicts.job(MEASURE)
async def measure(context: Context[None], rollout_id: str) -> None:
    # After an outage, outcomes that came in time may still be unread. They must not pass for silence.
    read_until = datetime.now(UTC) - GRACE
    await context.store.caught_up(context.tenant_id, await context.store.log.end_for(context.tenant_id))
    async with context.transaction() as tx:
        rollout = await ROLLOUTS.get(tx, rollout_id)
        ripe, until = await ripe_samples(tx, rollout, read_until - window_of(rollout))
        room = rollout.max_callers - callers(rollout.outcomes)
        outcomes = compare(rollout.outcomes, ripe[:room], rollout.share, OUTCOME_ODDS)
        await tx.emit(RolloutMeasured(rollout_id=rollout_id, until=until, outcomes=outcomes))
        await _decide(tx, await ROLLOUTS.get(tx, rollout_id))


async def _decide(tx: Tx, rollout: Rollout) -> None:
    side = verdict(rollout.outcomes, OUTCOME_ODDS)
    rates = (
        f"its outcome rate is {_rate(rollout.outcomes.new)}, "
        f"against {_rate(rollout.outcomes.baseline)} for {rollout.baseline_version}"
    )
    if side:
        reason = f"{rollout.skill} {rollout.version} does {side}: {rates}. {_chance(OUTCOME_ODDS[side])}"
        await (_win if side == "better" else _lose)(tx, rollout, reason)
    elif callers(rollout.outcomes) >= rollout.max_callers:
        reason = f"{rollout.skill} {rollout.version} showed no clear difference: {rates}."
        await end(tx, rollout, "inconclusive", reason)


@verdicts.react_batch(SkillInvoked)
async def _stop_failing_versions(batch: Batch, events: list[Event[SkillInvoked]]) -> None:
    """A failed call is known at once, so this waits for no window."""
    for *_, last in by_rollout(events):
        tx = batch.because_of(last)
        rollout = await ROLLOUTS.get(tx, last.data.rollout_id)
        if rollout.status == "running" and verdict(rollout.calls, CALL_ODDS):
            new, baseline = rollout.calls.new, rollout.calls.baseline
            reason = (
                f"{rollout.skill} {rollout.version} fails more often: for {new.bad} of {new.callers} callers, "
                f"against {baseline.bad} of {baseline.callers} for {rollout.baseline_version}."
            )
            await _lose(tx, rollout, f"{reason} {_chance(CALL_ODDS['worse'])}")


async def _win(tx: Tx, rollout: Rollout, reason: str) -> None:
    proven = (await VERSIONS.get(tx, rollout.skill_id, rollout.version)).proven
    if not proven:
        reason += " It is unproven, so it waits for a reviewer to promote it."
        await tx.audit(rollout.id, "rollout", "skipped", reason)
    await tx.emit(RolloutWon(rollout_id=rollout.id, reason=reason, promote=proven))
    if proven:
        await prune(tx, rollout.baseline_variant_id, f"It lost rollout {rollout.id}.")


async def _lose(tx: Tx, rollout: Rollout, reason: str) -> None:
    await end(tx, rollout, "rolled_back", reason)
    await prune(tx, rollout.variant_id, f"It lost rollout {rollout.id}.")


def _rate(tally: Tally) -> str:
    rate = (tally.good - tally.bad) / max(1, tally.callers)
    return f"{rate:.1%} ({tally.good} good and {tally.bad} bad in {tally.callers} callers)"


def _chance(odds: float) -> str:
    return f"Equal versions would give this verdict at most 1 time in {odds:g}."
