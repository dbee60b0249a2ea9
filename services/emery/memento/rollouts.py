"""Sends a share of a skill's callers to a new version, and makes it live when fitness says that it has won."""

from emery.events.envelope import Event, derived_id
from emery.events.rollouts import RolloutEnded, RolloutStarted, RolloutWon
from emery.events.skills import SkillMadeLive
from emery.events.values import Value
from emery.memento.registry import ENTRIES, make_live
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Tx


class Split(Value):
    skill_id: str
    rollout_id: str
    version: str
    share: float

    def caller(self, key: str) -> str:
        """Each rollout draws its lots afresh, so the same callers aren't always the first to try a change."""
        return derived_id(self.rollout_id, key).hex

    def takes(self, key: str) -> bool:
        return int(self.caller(key), 16) < self.share * 2**128


rollouts = Feature()
SPLITS = Table("splits", Split, noun="rollout", key=("skill_id",))


@rollouts.react(RolloutWon)
async def _promote(tx: Tx, event: Event[RolloutWon]) -> None:
    """A change of the live version ends the split, so a win that comes after one promotes nothing."""
    won = event.data
    for split in await SPLITS.select(tx, "rollout_id = $1", won.rollout_id):
        if won.promote:
            await make_live(tx, await ENTRIES.get(tx, split.skill_id), split.version, won.reason)


@rollouts.project(RolloutStarted)
async def _begin_split(tx: Tx, event: Event[RolloutStarted]) -> None:
    started = event.data
    if (await ENTRIES.get(tx, started.skill_id)).live_version == started.baseline_version:
        await SPLITS.put(tx, Split(**dict(started)))


@rollouts.project(RolloutEnded)
async def _end_split(tx: Tx, event: Event[RolloutEnded]) -> None:
    sql = "DELETE FROM splits WHERE tenant_id = tenant() AND rollout_id = $1"
    await tx.execute(sql, event.data.rollout_id)


@rollouts.project(SkillMadeLive)
async def _end_any_split(tx: Tx, event: Event[SkillMadeLive]) -> None:
    await tx.execute("DELETE FROM splits WHERE tenant_id = tenant() AND skill_id = $1", event.data.skill_id)
