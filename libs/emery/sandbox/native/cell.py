"""The runner's handle on one fork of the warm interpreter."""

import asyncio
import marshal
import os
import signal
import socket
import struct
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from emery.rpc.errors import Unavailable
from emery.sandbox.backend import Ending, OnOutput
from emery.sandbox.chores import Chores
from emery.sandbox.inside.wire import PACKET_BYTES
from emery.sandbox.limits import MIB, Profile
from emery.sandbox.native.watchdog import Family, cpu_time_of, family_of, limit_passed

SO_TIMESTAMPNS = 35
TIMESPEC = struct.Struct("ll")
WATCH_SECONDS = 0.01


def packet_pair() -> tuple[socket.socket, socket.socket]:
    """The runner's end, which never blocks, and the other."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    ours.setblocking(False)
    return ours, theirs


async def readable(source: socket.socket) -> None:
    loop = asyncio.get_running_loop()
    ready = asyncio.Event()
    loop.add_reader(source.fileno(), ready.set)
    try:
        await ready.wait()
    finally:
        loop.remove_reader(source.fileno())


class NativeCell:
    def __init__(self, profile: Profile, scratch: Path | None, chores: Chores) -> None:
        self._profile = profile
        self._scratch = scratch
        self._chores = chores
        self._loop = asyncio.get_running_loop()
        self._channel, their_channel = packet_pair()
        self._output, their_output = socket.socketpair()
        self._lifeline, their_lifeline = packet_pair()
        self._theirs = [their_channel, their_output, their_lifeline]
        self._output.setblocking(False)
        # The kernel stamps each packet as it is sent, so a busy runner adds nothing to a measurement.
        self._channel.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self._pid = 0
        self._cores: frozenset[int] | None = None
        self._watch: asyncio.TimerHandle | None = None
        self._alone_at: int | None = None
        self._limit: str | None = None
        self._ending: Ending | None = None
        self.received_at = 0

    async def fork_from(self, zygote: socket.socket) -> None:
        folders = [str(each) if each else None for each in (self._profile.packages, self._profile.tree)]
        self._channel.send(marshal.dumps((self._profile.memory_mb * MIB, str(self._scratch), *folders)))
        try:
            socket.send_fds(zygote, [b"+"], [each.fileno() for each in self._theirs])
        finally:
            for each in self._theirs:
                each.close()
        self._pid = await self._hear()

    def start(self, on_output: OnOutput) -> None:
        self._on_output = on_output
        self._loop.add_reader(self._output.fileno(), self._read_output)
        self._watch = self._loop.call_later(WATCH_SECONDS, self._inspect)

    async def place(self, cores: frozenset[int]) -> None:
        before, self._cores = self._cores, cores
        if cores:
            self._pin({self._pid: [self._pid]} if before is None else family_of(self._pid))
        if not cores or before == frozenset():
            self._signal(signal.SIGCONT if cores else signal.SIGSTOP)

    async def send(self, data: bytes) -> None:
        with suppress(ConnectionError):
            for start in range(0, len(data), PACKET_BYTES):
                await self._loop.sock_sendall(self._channel, data[start : start + PACKET_BYTES])

    async def receive(self) -> bytes:
        while True:
            try:
                data, stamps, _, _ = self._channel.recvmsg(PACKET_BYTES, socket.CMSG_SPACE(TIMESPEC.size))
            except BlockingIOError:
                await readable(self._channel)
            except ConnectionResetError:  # It left something unread. What it had sent can still be read.
                continue
            else:
                if data:
                    seconds, nanoseconds = TIMESPEC.unpack(stamps[0][2])
                    self.received_at = seconds * 10**9 + nanoseconds
                return data

    async def finish(self) -> None:
        self._read_output()

    async def stop(self) -> Ending:
        if self._ending is None:
            self._kill()
            self._ending = Ending(await self._hear(), self._limit)
        return self._ending

    def discard(self) -> None:
        self._kill()
        self._loop.remove_reader(self._output.fileno())
        self._channel.close()
        self._output.close()
        self._chores.add(self._remove())

    async def _remove(self) -> None:
        with self._lifeline, suppress(Unavailable):
            await self.stop()
        if self._scratch:
            try:
                self._scratch.rmdir()
            except OSError:
                await asyncio.to_thread(_remove_tree, self._scratch)

    async def _hear(self) -> int:
        with suppress(ConnectionError):
            if number := await self._loop.sock_recv(self._lifeline, 32):
                return int(number)
        self._signal(signal.SIGKILL)
        raise Unavailable("the sandbox's warm interpreter died")

    def _kill(self) -> None:
        if self._watch:
            self._watch.cancel()
        self._lifeline.shutdown(socket.SHUT_WR)

    def _signal(self, number: int) -> None:
        if self._pid and self._ending is None:
            with suppress(ProcessLookupError):
                os.killpg(self._pid, number)

    def _read_output(self) -> None:
        with suppress(BlockingIOError):
            if data := self._output.recv(MIB // 4):
                self._on_output(data)
            else:
                self._loop.remove_reader(self._output.fileno())

    def _inspect(self) -> None:
        began, cpu_time = time.thread_time(), cpu_time_of(self._pid)
        if cpu_time == self._alone_at:  # A lone process that hasn't run can't have changed anything.
            self._watch = self._loop.call_later(WATCH_SECONDS, self._inspect)
            return
        family = family_of(self._pid)
        self._limit = limit_passed(family, self._profile, self._scratch)
        if self._limit:
            self._kill()
            return
        self._pin(family)
        self._alone_at = cpu_time if len(family) == 1 else None
        pause = max(WATCH_SECONDS, (50 if len(family) == 1 else 5) * (time.thread_time() - began))
        self._watch = self._loop.call_later(min(pause, 0.25), self._inspect)

    def _pin(self, family: Family) -> None:
        """One task may go wherever a core is idle. Several must share a single core."""
        threads = [thread for threads in family.values() for thread in threads]
        if cores := sorted(self._cores or ()):
            allowed = cores if len(threads) == 1 else [cores[self._pid % len(cores)]]
            for thread in threads:
                with suppress(ProcessLookupError):
                    os.sched_setaffinity(thread, allowed)


def _remove_tree(folder: Path) -> None:
    """Unlike `shutil.rmtree`, these cope with unreadable folders and with any depth."""
    for command in (["chmod", "-R", "u+rwX"], ["rm", "-rf"]):
        subprocess.run([*command, folder], check=False, capture_output=True)
