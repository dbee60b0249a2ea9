"""The runner's handle on one container."""

import asyncio
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from docker.errors import APIError, DockerException

from emery.rpc.errors import Unavailable
from emery.sandbox.backend import Ending, OnOutput
from emery.sandbox.chores import Chores
from emery.sandbox.inside.streams import guest_exit_code
from emery.sandbox.limits import Profile, memory_passed

T = TypeVar("T")
CHUNK_HEADER = struct.Struct("!BxxxI")
STDOUT = 1


async def ask_engine(request: Callable[..., T], *arguments: Any, **options: Any) -> T:
    try:
        return await asyncio.to_thread(request, *arguments, **options)
    except (DockerException, OSError) as error:
        raise Unavailable(f"the Docker engine failed: {error}") from error


def remove(engine: Any, container: str) -> None:
    with suppress(DockerException, OSError):  # Whatever is left is swept when a runner next starts.
        engine.remove_container(container, force=True, v=True)


class DockerCell:
    def __init__(
        self,
        engine: Any,
        container: str,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        profile: Profile,
        core_count: int,
        chores: Chores,
    ) -> None:
        self._engine = engine
        self._container = container
        self._reader, self._writer = reader, writer
        self._profile = profile
        self._core_count = core_count
        self._chores = chores
        self._cores = frozenset(range(core_count))
        self._placing = asyncio.Lock()
        self._early_output = bytearray()
        self._on_output: OnOutput = self._early_output.extend
        self._ending: Ending | None = None
        self.received_at = 0

    def start(self, on_output: OnOutput) -> None:
        self._on_output = on_output
        on_output(bytes(self._early_output))

    async def place(self, cores: frozenset[int]) -> None:
        # The engine may be in a virtual machine with fewer cores.
        cores = frozenset(core % self._core_count for core in cores)
        async with self._placing:
            if cores != self._cores:
                await ask_engine(self._move, cores)
                self._cores = cores

    async def send(self, data: bytes) -> None:
        if not self._writer.is_closing():
            with suppress(ConnectionError):
                self._writer.write(data)
                await self._writer.drain()

    async def receive(self) -> bytes:
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                stream, size = CHUNK_HEADER.unpack(await self._reader.readexactly(CHUNK_HEADER.size))
                data = await self._reader.readexactly(size)
                if stream != STDOUT:
                    self._on_output(data)
                elif data:
                    self.received_at = time.time_ns()
                    return data
        return b""

    async def finish(self) -> None:
        while await self.receive():
            pass

    async def stop(self) -> Ending:
        if self._ending is None:
            ended = self._reader.at_eof()
            self._hang_up()
            self._ending = await ask_engine(self._wait, ended)
        return self._ending

    def discard(self) -> None:
        self._hang_up()
        self._chores.add(asyncio.to_thread(remove, self._engine, self._container))

    def _hang_up(self) -> None:
        """The engine can't finish with a container whose output nobody reads."""
        self._writer.transport.abort()

    def _move(self, cores: frozenset[int]) -> None:
        with suppress(APIError):  # It may have just ended.
            if not self._cores:
                self._engine.unpause(self._container)
            if cores:
                self._engine.update_container(self._container, cpuset_cpus=",".join(map(str, cores)))
            else:
                self._engine.pause(self._container)

    def _wait(self, ended: bool) -> Ending:
        if not ended:
            with suppress(APIError):
                self._engine.kill(self._container)
        status = self._engine.wait(self._container, timeout=60)["StatusCode"]
        out_of_memory = self._engine.inspect_container(self._container)["State"]["OOMKilled"]
        return Ending(guest_exit_code(status), memory_passed(self._profile) if out_of_memory else None)
