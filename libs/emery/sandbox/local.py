"""A sandbox on this machine: a backend, a fair queue for its cores, and a few cells kept ready."""

from collections.abc import Sequence
from typing import Self

from emery.rpc.errors import Invalid, Unavailable
from emery.sandbox.backend import Backend
from emery.sandbox.conversation import Conversation
from emery.sandbox.limits import Profile
from emery.sandbox.protocol import Relay, Run, RunResult
from emery.sandbox.scheduler import Kind, Scheduler, Seat, available_cores
from emery.sandbox.snapshot import Snapshot
from emery.sandbox.spares import Spares


class LocalSandbox:
    def __init__(self, backend: Backend, *, slots: int | None = None, cores: Sequence[int] = ()) -> None:
        """`slots` runs go at once, by default one for each core."""
        cores = cores or available_cores()
        self.backend = backend
        self._scheduler = Scheduler(cores, slots or len(cores))
        self._spares = Spares(backend, 2)

    async def __aenter__(self) -> Self:
        await self.backend.start()
        self._spares.refill()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._spares.clear()
        await self.backend.close()

    async def run(self, run: Run, *, files: Snapshot | None = None, relay: Relay | None = None) -> RunResult:
        conversation = Conversation(run, files, relay)
        kind: Kind = "timed" if run.timed else "relayed" if relay else "ordinary"
        try:
            async with self._scheduler.turn("", kind) as seat:
                while not conversation.finished:
                    await self._use_cell(conversation, Profile(), seat)
        except Invalid as refusal:
            conversation.refuse(refusal.detail)
        return conversation.result(self.backend.name)

    async def _use_cell(self, conversation: Conversation, profile: Profile, seat: Seat) -> None:
        cell = await self._spares.take(profile)
        try:
            if seat.kind != "timed":  # Making or removing a cell would disturb a measurement.
                self._spares.refill()
            await self._scheduler.place(seat, cell)
            await conversation.hold(cell)
            if seat.kind == "timed" or conversation.error:
                await cell.stop()
        except Unavailable:
            await self._spares.clear()
            raise
        finally:
            seat.cell = None
            cell.discard()
