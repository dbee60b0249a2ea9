"""The `subprocess` backend: a new Python for each run, with a time limit and no isolation at all."""

import asyncio
import os
import shutil
import site
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from subprocess import PIPE

from emery.sandbox.backend import Ending, OnOutput
from emery.sandbox.chores import Chores
from emery.sandbox.inside.loader import TREE_VARIABLE
from emery.sandbox.inside.streams import guest_exit_code
from emery.sandbox.inside.wire import PACKET_BYTES
from emery.sandbox.launch import ENVIRONMENT, OwnPython, Python, guest_arguments
from emery.sandbox.limits import Profile


class SubprocessBackend(OwnPython):
    name = "subprocess"

    def __init__(self, python: Python | None = None) -> None:
        self.python = python or Python()
        self._chores = Chores()

    def wrapper(self, profile: Profile) -> Sequence[str]:
        """A command to start Python through. A subclass can add isolation here."""
        return ()

    async def start(self) -> None:
        pass

    async def open(self, profile: Profile) -> "ProcessCell":
        scratch = tempfile.mkdtemp(prefix="emery-sandbox-")
        libraries = [*filter(None, [profile.packages]), *(site.getsitepackages() if profile.preload else ())]
        libraries += self.python.libraries
        python = self.python.executable
        paths = {"HOME": scratch, "TMPDIR": scratch, "PYTHONPATH": os.pathsep.join(map(str, libraries))}
        paths |= {"PYTHONHASHSEED": str(profile.hash_seed)}
        paths |= {TREE_VARIABLE: str(profile.tree)} if profile.tree else {}
        process = await asyncio.create_subprocess_exec(
            *[*self.wrapper(profile), python, "-S", *guest_arguments()],
            stdin=PIPE,
            stdout=PIPE,
            stderr=PIPE,
            cwd=scratch,
            env=ENVIRONMENT | paths | {"PATH": f"{os.path.dirname(python)}:{os.defpath}"},
            start_new_session=True,
        )
        return ProcessCell(process, scratch, self._chores)

    async def close(self) -> None:
        await self._chores.finish()


class ProcessCell:
    def __init__(self, process: asyncio.subprocess.Process, scratch: str, chores: Chores) -> None:
        assert process.stdin and process.stdout and process.stderr
        self._process = process
        self._stdin, self._stdout, self._stderr = process.stdin, process.stdout, process.stderr
        self._scratch = scratch
        self._chores = chores
        self._printing: asyncio.Task[None] | None = None
        self.received_at = 0

    def start(self, on_output: OnOutput) -> None:
        self._printing = asyncio.create_task(_pump(self._stderr, on_output))

    async def place(self, cores: frozenset[int]) -> None:
        """Cores are shared, so timings are only as good as the machine is quiet."""

    async def send(self, data: bytes) -> None:
        if not self._stdin.is_closing():
            with suppress(ConnectionError):
                self._stdin.write(data)
                await self._stdin.drain()

    async def receive(self) -> bytes:
        data = await self._stdout.read(PACKET_BYTES)
        self.received_at = time.time_ns()
        return data

    async def finish(self) -> None:
        if self._printing:
            await asyncio.wait([self._printing])

    async def stop(self) -> Ending:
        if not self._stdin.is_closing():
            self._stdin.transport.abort()
        if self._printing is None:
            self.start(lambda _: None)
        await _pump(self._stdout, lambda _: None)
        return Ending(guest_exit_code(await self._process.wait()))

    def discard(self) -> None:
        self._chores.add(self._remove())

    async def _remove(self) -> None:
        with suppress(TimeoutError):  # A child that left the process group may hold the pipes open.
            await asyncio.wait_for(self.stop(), 5)
        await asyncio.to_thread(shutil.rmtree, self._scratch, ignore_errors=True)


async def _pump(stream: asyncio.StreamReader, sink: OnOutput) -> None:
    while data := await stream.read(PACKET_BYTES):
        sink(data)
