"""Decides who runs next and on which cores: tenants take turns, and a timed run has a core to itself."""

import asyncio
import os
from collections import deque
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Literal

from emery.rpc.errors import Limited
from emery.sandbox.backend import Cell

Kind = Literal["ordinary", "timed", "relayed"]

RELAYED_RUNS = 32
MAX_QUEUED = 256
"""For one tenant, among callers that have somewhere else to go."""


def available_cores() -> list[int]:
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


@dataclass(eq=False)
class Seat:
    tenant: str
    kind: Kind
    granted: asyncio.Event = field(default_factory=asyncio.Event)
    core: int | None = None
    cell: Cell | None = None


class Lane:
    """A number of seats, and a queue for them in which the tenant with the fewest seats goes first."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.seated: list[Seat] = []
        self.queues: dict[str, deque[Seat]] = {}

    def next_up(self) -> Seat | None:
        if not self.queues or len(self.seated) >= self.size:
            return None
        holders = [seat.tenant for seat in self.seated]
        return self.queues[min(self.queues, key=holders.count)][0]

    def seat(self, seat: Seat) -> None:
        queue = self.queues.pop(seat.tenant)
        queue.popleft()
        if queue:  # To the back, which is what breaks ties.
            self.queues[seat.tenant] = queue
        self.seated.append(seat)
        seat.granted.set()

    def leave(self, seat: Seat) -> None:
        if seat.granted.is_set():
            self.seated.remove(seat)
            return
        self.queues[seat.tenant].remove(seat)
        if not self.queues[seat.tenant]:
            del self.queues[seat.tenant]


class Scheduler:
    def __init__(self, cores: Iterable[int], slots: int) -> None:
        self._free_cores = set(cores)
        self._busy = Lane(slots)
        self._relayed = Lane(RELAYED_RUNS)
        self.lanes = {"compute": self._busy, "relayed": self._relayed}

    @asynccontextmanager
    async def turn(self, tenant: str, kind: Kind, patience: float | None = None) -> AsyncIterator[Seat]:
        """Waits for a seat. Raises `Limited` if there is none within `patience` seconds."""
        lane = self._relayed if kind == "relayed" else self._busy
        seat = Seat(tenant, kind)
        queue = lane.queues.setdefault(tenant, deque())
        queue.append(seat)
        try:
            self._admit()
            if not seat.granted.is_set():
                await self._wait(seat, patience if patience is None or len(queue) <= MAX_QUEUED else 0)
            if seat.core is not None:
                await self._move_others()
            yield seat
        finally:
            lane.leave(seat)
            if seat.core is not None:
                self._free_cores.add(seat.core)
            self._admit()
            if seat.core is not None:
                await self._move_others()

    async def place(self, seat: Seat, cell: Cell) -> None:
        seat.cell = cell
        await cell.place(frozenset(self._free_cores if seat.core is None else [seat.core]))

    async def _wait(self, seat: Seat, patience: float | None) -> None:
        try:
            async with asyncio.timeout(patience):
                await seat.granted.wait()
        except TimeoutError:
            raise Limited("the sandbox runner is full") from None

    def _admit(self) -> None:
        for lane in self.lanes.values():
            while (seat := lane.next_up()) and self._fits(seat):
                if seat.kind == "timed":
                    seat.core = max(self._free_cores)
                    self._free_cores.remove(seat.core)
                lane.seat(seat)

    def _fits(self, seat: Seat) -> bool:
        """Ordinary runs always keep a core. Relayed runs may be paused."""
        others = seat.kind == "timed" and any(each.kind == "ordinary" for each in self._busy.seated)
        return seat.kind == "relayed" or len(self._free_cores) > others

    async def _move_others(self) -> None:
        for seat in self._busy.seated + self._relayed.seated:
            if seat.cell and seat.core is None:
                await self.place(seat, seat.cell)
