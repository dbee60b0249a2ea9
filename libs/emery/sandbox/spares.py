"""Keeps a few unused cells ready, so that a run doesn't wait for one to be made."""

import asyncio
from collections import deque
from contextlib import suppress

from emery.rpc.errors import Unavailable
from emery.sandbox.backend import Backend, Cell
from emery.sandbox.inside.wire import HELLO, frame
from emery.sandbox.limits import Profile

START_SECONDS = 60
USUAL = Profile()


async def greet(cell: Cell) -> Cell:
    """Waits until the guest is up. Before that a failure is the backend's; after it, the code's."""
    try:
        async with asyncio.timeout(START_SECONDS):
            if await cell.receive() == frame(HELLO):
                return cell
        printed = bytearray()
        cell.start(printed.extend)
        await cell.finish()
        raise Unavailable(f"a sandbox didn't start: {printed[-500:].decode(errors='replace').strip()}")
    except BaseException:
        cell.discard()
        raise


class Spares:
    def __init__(self, backend: Backend, count: int) -> None:
        self._backend = backend
        self._count = count
        self._cells: deque[asyncio.Task[Cell]] = deque()

    async def take(self, profile: Profile) -> Cell:
        if profile != USUAL or not self._cells:
            return await self._make(profile)
        return await self._cells.popleft()

    def refill(self) -> None:
        while len(self._cells) < self._count:
            self._cells.append(asyncio.create_task(self._make(USUAL)))

    async def clear(self) -> None:
        cells, self._cells = self._cells, deque()
        for cell in cells:
            with suppress(Unavailable):
                (await cell).discard()

    async def _make(self, profile: Profile) -> Cell:
        try:
            return await greet(await self._backend.open(profile))
        except OSError as error:
            raise Unavailable(f"a sandbox didn't start: {error!r}") from error
