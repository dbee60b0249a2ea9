"""A sandbox on this machine: a backend, a fair queue for its cores, and a few cells kept ready."""

import shutil
import tempfile
import time
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Self

from emery.events.tenants import Allowance
from emery.rpc.errors import Invalid, Unavailable
from emery.sandbox.artifact import Tree
from emery.sandbox.backend import Backend
from emery.sandbox.conversation import Conversation, refused
from emery.sandbox.launch import OwnPython
from emery.sandbox.limits import Profile
from emery.sandbox.packages import Packages, requirements_for
from emery.sandbox.protocol import Relay, Run, RunResult
from emery.sandbox.scheduler import Kind, Scheduler, Seat, available_cores
from emery.sandbox.snapshot import Snapshot
from emery.sandbox.spares import Spares
from emery.sandbox.trees import Trees

PRELOADABLE = ("dspy",)


class LocalSandbox:
    def __init__(
        self,
        backend: Backend,
        *,
        slots: int | None = None,
        cores: Sequence[int] = (),
        packages: Packages | None = None,
        preloadable: Collection[str] = PRELOADABLE,
        meter: Callable[[str, float], None] | None = None,
        trees: Path | None = None,
    ) -> None:
        """`slots` runs go at once, by default one a core. `meter` hears of each run's tenant and seconds.

        `trees` is a folder to keep trees in. Without one they last as long as this sandbox.
        """
        cores = cores or available_cores()
        self.backend = backend
        self.scheduler = Scheduler(cores, slots or len(cores))
        self._spares = Spares(backend, max(2, slots or len(cores)))
        self._packages = packages
        self._preloadable = preloadable
        self._meter = meter
        self._kept_trees = trees
        self._trees_folder: Path | None = None

    async def __aenter__(self) -> Self:
        await self.backend.start()
        self._spares.refill()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._spares.clear()
        await self.backend.close()
        if self._trees_folder and not self._kept_trees:
            shutil.rmtree(self._trees_folder, ignore_errors=True)

    async def run(
        self,
        run: Run,
        *,
        files: Snapshot | None = None,
        relay: Relay | None = None,
        tenant_id: str = "",
        allowance: Allowance | None = None,
        patience: float | None = None,
    ) -> RunResult:
        """Raises `Limited`, having run nothing, if no slot comes free within `patience` seconds."""
        try:
            profile = await self._profile(run, allowance or Allowance())
        except Invalid as refusal:
            return refused(run, refusal.detail, self.backend.name)
        kind: Kind = "timed" if run.timed else "relayed" if relay else "ordinary"
        async with self.scheduler.turn(tenant_id, kind, patience) as seat:
            conversation = Conversation(run, files, relay)
            while not conversation.finished:
                await self._use_cell(conversation, profile, seat)
        return conversation.result(self.backend.name)

    async def _profile(self, run: Run, allowance: Allowance) -> Profile:
        # A preloaded module runs before any confinement, so only the operator may choose it.
        for module in run.preload:
            if module not in self._preloadable or not self.backend.has_module(module):
                raise Invalid(f"this sandbox has no module {module[:200]!a} to preload")
        folder, asked = None, [*run.requirements, *(run.tree.requirements if run.tree else ())]
        if requirements := requirements_for(allowance.packages, asked):
            if self._packages is None:
                raise Invalid("this sandbox can't install packages")
            folder = await self._packages.folder_with(requirements, self.backend.python_version)
        return Profile(
            allowance.memory_mb,
            allowance.network and not run.instrument,  # A proof never reaches the network.
            tuple(sorted(set(run.preload))),
            folder,
            tree=await self._folder_with(run.tree) if run.tree else None,
            instruments=bool(run.tree or run.instrument) and getattr(self.backend, "imports_ahead", False),
            hash_seed=run.hash_seed,
        )

    async def _folder_with(self, tree: Tree) -> Path:
        if self._trees_folder is None:
            self._trees_folder = self._kept_trees or Path(tempfile.mkdtemp(prefix="emery-trees-"))
            python = self.backend.python.executable if isinstance(self.backend, OwnPython) else None
            self._trees = Trees(self._trees_folder, python)
        return await self._trees.folder_with(tree)

    async def _use_cell(self, conversation: Conversation, profile: Profile, seat: Seat) -> None:
        cell = await self._spares.take(profile)
        began = time.monotonic()
        try:
            if seat.kind != "timed":  # Making or removing a cell would disturb a measurement.
                self._spares.refill()
            await self.scheduler.place(seat, cell)
            await conversation.hold(cell)
            if seat.kind == "timed" or conversation.error:
                await cell.stop()
        except Unavailable:
            await self._spares.clear()
            raise
        finally:
            seat.cell = None
            cell.discard()
            if self._meter:
                self._meter(seat.tenant, time.monotonic() - began)
