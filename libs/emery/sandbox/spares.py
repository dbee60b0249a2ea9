"""Keeps a few unused cells ready, so that a run doesn't wait for one to be made."""

import asyncio
from collections import deque
from contextlib import suppress

from emery.rpc.errors import Unavailable
from emery.sandbox.backend import Backend, Cell
from emery.sandbox.conversation import Conversation
from emery.sandbox.inside.wire import HELLO, frame
from emery.sandbox.limits import Profile
from emery.sandbox.protocol import Run
from emery.sandbox.scheduler import available_cores

START_SECONDS = 60
USUAL = Profile()


async def new_cell(backend: Backend, profile: Profile) -> Cell:
    """Waits until the guest is up. Before that a failure is the backend's; after it, the code's."""
    try:
        return await _greet(await backend.open(profile))
    except OSError as error:
        raise Unavailable(f"a sandbox didn't start: {error!r}") from error


async def try_out(backend: Backend) -> str:
    """The version of the backend's Python. Raises `Unavailable` unless a cell can start and import a module."""
    conversation = Conversation(Run(code="import csv, sys; print(*sys.version_info[:2], sep='.')"))
    cell = await new_cell(backend, USUAL)
    try:
        await cell.place(frozenset(available_cores()))
        await conversation.hold(cell)
    except OSError as error:
        raise Unavailable(f"a trial run failed: {error!r}") from error
    finally:
        cell.discard()
    result = conversation.result(backend.name)
    if result.error:
        raise Unavailable(f"a trial run failed: {result.error}")
    return result.output.strip()


async def _greet(cell: Cell) -> Cell:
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
            return await new_cell(self._backend, profile)
        spare = self._cells.popleft()
        try:
            return await asyncio.shield(spare)
        except asyncio.CancelledError:
            self._cells.appendleft(spare)
            raise
        except Unavailable:
            # That failure may be long past, such as a time-out while this process was frozen.
            return await new_cell(self._backend, profile)

    def refill(self) -> None:
        while len(self._cells) < self._count:
            self._cells.append(asyncio.create_task(new_cell(self._backend, USUAL)))

    async def clear(self) -> None:
        cells, self._cells = self._cells, deque()
        for cell in cells:
            with suppress(Unavailable):
                (await cell).discard()
