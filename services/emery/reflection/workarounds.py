"""Faults of faust-streaming 0.15 that would lose failures, slow or stall the stream, or flood the log.

They reach into its internals, so check each, and run `make chaos`, when faust is upgraded.
"""

import asyncio
from typing import Any, Literal

from emery.reflection.episodes import FAILURES


def mend(app: Any) -> None:
    recovery = app.tables.recovery
    recovery._signal_recovery_end = _RecoveryEnd(recovery)
    # After five minutes, this check would report the changelog as a stuck stream every few seconds.
    app.consumer.verify_event_path = lambda now, partition: None
    _rewind_uncommitted(app.consumer)
    # Its monitor counts and times every message, has no switch, and is read by nothing.
    app.sensors.add = lambda sensor: None
    # With no sensor, each rebalance would log two warnings about their missing state.
    app.sensors.on_rebalance_start = lambda app: {"sensors": None}


class _RecoveryEnd(asyncio.Event):
    """Faust clears this signal as soon as it has set it, so a quick recovery can end unnoticed and stall the stream."""

    def __init__(self, recovery: Any) -> None:
        super().__init__()
        self._recovery = recovery

    async def wait(self) -> Literal[True]:
        while self._recovery.in_recovery:
            await asyncio.sleep(0.02)
        return True


def _rewind_uncommitted(consumer: Any) -> None:
    """Faust drops what it fetches in a rebalance, then seeks back, but not in a partition with no commit yet."""
    seek_to_committed = consumer.seek_to_committed

    async def seek_all() -> Any:
        committed = await seek_to_committed()
        for partition, offset in committed.items():
            if not offset and partition.topic.endswith(f".{FAILURES}"):
                await consumer.seek(partition, 0)
        return committed

    consumer.seek_to_committed = seek_all
