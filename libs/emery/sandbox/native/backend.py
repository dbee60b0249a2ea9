"""Forks each cell from a warm interpreter, and confines it with what the Linux kernel offers."""

import asyncio
import os
import sys
from collections import defaultdict
from dataclasses import replace

from emery.rpc.errors import Unavailable
from emery.sandbox.backend import CannotIsolate, Cell
from emery.sandbox.inside.linux import landlock_version
from emery.sandbox.launch import OwnPython, Python
from emery.sandbox.limits import Profile
from emery.sandbox.native.interpreter import WarmInterpreter
from emery.sandbox.spares import try_out

LANDLOCK_WITH_TRUNCATE = 3


class NativeBackend(OwnPython):
    name = "native"
    imports_ahead = True

    def __init__(self, namespaces: bool | None = None, python: Python | None = None) -> None:
        """By default, namespaces are used where the host allows them."""
        self.namespaces = namespaces
        self.python = python or Python()
        self._interpreters: dict[Profile, WarmInterpreter] = {}
        self._starting: defaultdict[Profile, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def start(self) -> None:
        if sys.platform != "linux" or not landlock_version():
            raise CannotIsolate("it needs Linux 5.13 or later with Landlock enabled")
        if not os.path.exists("/proc/thread-self/children"):
            raise CannotIsolate("it needs /proc, and a kernel built with CONFIG_PROC_CHILDREN")
        problems = []
        for namespaces in [True, False] if self.namespaces is None else [self.namespaces]:
            self.namespaces = namespaces
            if (problem := await self._problem()) is None:
                return
            problems.append(f"{'with' if namespaces else 'without'} namespaces, {problem}")
            await self.close()
        raise CannotIsolate("; ".join(problems))

    async def open(self, profile: Profile) -> Cell:
        kind = replace(profile, memory_mb=0, packages=None, tree=None)
        async with self._starting[kind]:
            if kind in self._interpreters and not self._interpreters[kind].alive:
                await self._interpreters.pop(kind).close()
            if kind not in self._interpreters:
                interpreter = WarmInterpreter(bool(self.namespaces), kind, self.python)
                await interpreter.start()
                self._interpreters[kind] = interpreter
        return await self._interpreters[kind].fork(profile)

    async def close(self) -> None:
        while self._interpreters:
            await self._interpreters.popitem()[1].close()

    async def _problem(self) -> str | None:
        """What stops a confined cell from importing a module, if anything does."""
        if not self.namespaces and landlock_version() < LANDLOCK_WITH_TRUNCATE:
            return "it needs Linux 6.2 or later"
        try:
            await try_out(self)
        except Unavailable as error:
            return error.detail
        return None
