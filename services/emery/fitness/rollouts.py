"""A rollout from its start to its end. Memento does the promoting, and the rollout ends when it has."""

from emery.events.audit import Result
from emery.events.envelope import Event
from emery.events.rollouts import Ending, RolloutEnded, RolloutStarted, RolloutWon
from emery.events.skills import SkillMadeLive
from emery.fitness.skills import VERSIONS
from emery.fitness.variants import restore
from emery.rpc.errors import Conflict, NotFound
from emery.rpc.fitness import CancelRollout, GetRollout, ListRollouts, PromoteRollout, Rollout, StartRollout
from emery.rpc.operation import Page
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

rollouts = Feature()
ROLLOUTS = Table("rollouts", Rollout, noun="rollout")

_UNDER_WAY = "skill_id = $1 AND ended_at IS NULL"
_RESULTS: dict[Ending, Result] = {"promoted": "success", "rolled_back": "failed", "cancelled": "rejected"}


async def end(tx: Tx, rollout: Rollout, status: Ending, reason: str) -> None:
    await tx.emit(RolloutEnded(rollout_id=rollout.id, status=status, reason=reason))
    await tx.audit(rollout.id, "rollout", _RESULTS.get(status, "skipped"), reason)


@rollouts.handle(StartRollout)
async def start_rollout(tx: Tx, command: StartRollout) -> Rollout:
    found = await VERSIONS.select(
        tx, "live AND $1 IN (name, skill_id)", command.skill, then="ORDER BY name = $1 DESC"
    )
    if not found:
        raise NotFound(f"There is no skill {command.skill}.")
    live = found[0]
    new = await VERSIONS.get(tx, live.skill_id, command.version)
    if new.live:
        raise Conflict(f"{new.name} {new.version} is live already.")
    for other in await ROLLOUTS.select(tx, _UNDER_WAY, live.skill_id):
        raise Conflict(f"{new.name} has a rollout under way: {other.id}. Cancel it first.")
    started = RolloutStarted(
        **dict(command) | {"skill": new.name},
        rollout_id=tx.new_id("rol"),
        skill_id=new.skill_id,
        variant_id=new.variant_id,
        baseline_version=live.version,
        baseline_variant_id=live.variant_id,
    )
    await tx.emit(started)
    await restore(tx, new.variant_id)
    rollout = await ROLLOUTS.get(tx, started.rollout_id)
    await tx.audit(rollout.id, "rollout", "success", rollout.reason)
    return rollout


@rollouts.handle(GetRollout)
async def get_rollout(tx: Tx, query: GetRollout) -> Rollout:
    return await ROLLOUTS.get(tx, query.id)


@rollouts.handle(ListRollouts)
async def list_rollouts(tx: Tx, query: ListRollouts) -> Page[Rollout]:
    return await ROLLOUTS.page(tx, query, skill=query.skill, status=query.status)


@rollouts.handle(CancelRollout)
async def cancel_rollout(tx: Tx, command: CancelRollout) -> Rollout:
    rollout = await _undecided(tx, command.id)
    await end(tx, rollout, "cancelled", f"A reviewer cancelled it, so {rollout.baseline_version} stays live.")
    return await ROLLOUTS.get(tx, rollout.id)


@rollouts.handle(PromoteRollout)
async def promote_rollout(tx: Tx, command: PromoteRollout) -> Rollout:
    rollout = await _undecided(tx, command.id)
    reason = f"A reviewer promoted {rollout.skill} {rollout.version}."
    await tx.emit(RolloutWon(rollout_id=rollout.id, reason=reason, promote=True))
    return await ROLLOUTS.get(tx, rollout.id)


async def _undecided(tx: Tx, rollout_id: str) -> Rollout:
    rollout = await ROLLOUTS.get(tx, rollout_id)
    if rollout.status not in ("running", "won"):
        raise Conflict(f"This rollout is decided already: its status is {rollout.status}.")
    return rollout


@rollouts.react(SkillMadeLive)
async def _end_when_the_live_version_changes(tx: Tx, event: Event[SkillMadeLive]) -> None:
    live = event.data
    for rollout in await ROLLOUTS.select(tx, _UNDER_WAY, live.skill_id):
        if live.version == rollout.version:
            by_hand = f"A reviewer made {live.name} {live.version} live."
            await end(tx, rollout, "promoted", rollout.reason if rollout.status == "promoting" else by_hand)
        elif live.rollback:
            await end(tx, rollout, "rolled_back", f"A reviewer rolled {live.name} back to {live.version}.")
        else:
            await end(tx, rollout, "superseded", f"{live.name} {live.version} went live meanwhile.")


@rollouts.project(RolloutStarted)
async def _keep_rollout(tx: Tx, event: Event[RolloutStarted]) -> None:
    started = event.data
    reason = (
        f"{started.skill} {started.version} serves {started.share:.0%} of callers, "
        f"and {started.baseline_version} the rest."
    )
    await ROLLOUTS.put(
        tx, Rollout(id=started.rollout_id, **dict(started), reason=reason, created_at=event.time)
    )


@rollouts.project(RolloutWon)
async def _keep_win(tx: Tx, event: Event[RolloutWon]) -> None:
    won = event.data
    await ROLLOUTS.update(tx, won.rollout_id, status="promoting" if won.promote else "won", reason=won.reason)


@rollouts.project(RolloutEnded)
async def _keep_ending(tx: Tx, event: Event[RolloutEnded]) -> None:
    ended = event.data
    await ROLLOUTS.update(tx, ended.rollout_id, status=ended.status, reason=ended.reason, ended_at=event.time)
