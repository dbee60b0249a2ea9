"""The warm interpreter. It forks a cell on request and reaps it, and never reads what a cell sends or gets.

A request is three descriptors: the cell's channel, its output, and a lifeline. The cell's process id is
written to the lifeline, and later its exit code. When the runner's end of it closes, the cell is killed.
"""

import _thread
import gc
import marshal
import os
import select
import signal
import socket
import sys
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from emery.sandbox.inside.guest import Guest, configure_output, rehearse
from emery.sandbox.inside.jail import Jail
from emery.sandbox.inside.wire import PACKET_BYTES, Wire

CHANNEL = 3
THREAD_STACK_BYTES = 2 * 1024 * 1024
"""Stacks count against the memory limit even while unused, and the default is 8 MiB."""
COMMON_MODULES = "bisect collections dataclasses datetime functools heapq itertools math string typing"


class Zygote:
    def __init__(self, control: socket.socket, jail: Jail) -> None:
        self._control = control
        self._jail = jail
        self._events = select.poll()
        self._events.register(control, select.POLLIN)
        self._exits: dict[int, tuple[int, int]] = {}
        self._lifelines: dict[int, int] = {}

    def serve(self) -> None:
        """Until the runner closes the control socket, or dies."""
        while True:
            descriptor = self._events.poll()[0][0]
            if descriptor in self._exits:
                self._reap(descriptor)
            elif descriptor in self._lifelines:
                self._events.unregister(descriptor)
                kill_cell(self._lifelines.pop(descriptor))
            elif request := socket.recv_fds(self._control, 1, 3)[1]:
                self._fork(*request)
            else:
                return

    def close(self) -> None:
        for descriptor in list(self._exits):
            self._reap(descriptor)
        self._jail.remove()

    def _fork(self, channel: int, output: int, lifeline: int) -> None:
        pid = os.fork()
        if pid == 0:
            become_cell(self._jail, channel, output)
        os.close(channel)
        os.close(output)
        exit_watch = os.pidfd_open(pid)
        self._exits[exit_watch] = pid, lifeline
        self._lifelines[lifeline] = pid
        self._events.register(exit_watch, select.POLLIN)
        self._events.register(lifeline, select.POLLIN)
        tell(lifeline, pid)

    def _reap(self, exit_watch: int) -> None:
        pid, lifeline = self._exits.pop(exit_watch)
        kill_cell(pid)  # Before the wait, while the id can't belong to anyone else.
        tell(lifeline, os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
        if self._lifelines.pop(lifeline, None):
            self._events.unregister(lifeline)
        self._events.unregister(exit_watch)
        os.close(exit_watch)
        os.close(lifeline)


def tell(lifeline: int, number: int) -> None:
    with suppress(OSError):
        os.write(lifeline, b"%d" % number)


def kill_cell(pid: int) -> None:
    """The system call filter lets nothing leave the cell's process group."""
    for target in (pid, -pid):
        with suppress(ProcessLookupError):
            os.kill(target, signal.SIGKILL)


def become_cell(jail: Jail, channel: int, output: int) -> NoReturn:
    try:
        os.setsid()
        os.dup2(output, 1)
        os.dup2(output, 2)
        os.dup2(channel, CHANNEL, inheritable=False)
        os.closerange(CHANNEL + 1, 2**31 - 1)
        jail.enter(*marshal.loads(os.read(CHANNEL, PACKET_BYTES)))
        if numpy_random := sys.modules.get("numpy.random"):
            numpy_random.seed()  # `random` reseeds itself after a fork.
        Guest(Wire(CHANNEL, CHANNEL)).serve()
    except BaseException as error:
        os.write(2, repr(error).encode())
    finally:
        os._exit(1)


def import_fully(name: str) -> None:
    """A package such as dspy imports next to nothing until its public names are used."""
    module = import_module(name)
    for public in getattr(module, "__all__", ()):
        with suppress(Exception):
            getattr(module, public)


def main() -> None:
    control = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    settings, preload, ahead = marshal.loads(control.recv(PACKET_BYTES))
    os.umask(0o022)
    _thread.stack_size(THREAD_STACK_BYTES)
    jail = Jail(**settings)
    jail.build()
    zygote = Zygote(control, jail)
    try:
        for name in COMMON_MODULES.split():
            import_module(name)
        for name in preload:
            import_fully(name)
        for name in ahead:
            with suppress(Exception):  # The cell that needs it will say why.
                import_module(name)
        jail.settle()
        configure_output()
        rehearse()
        gc.freeze()  # A collection in a cell would otherwise copy every page that it shares with this process.
        control.send(b"ready")
        zygote.serve()
    finally:
        zygote.close()
