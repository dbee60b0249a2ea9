"""Starts a warm interpreter, with a clean environment and a list of what its cells may read."""

import asyncio
import marshal
import os
import select
import shutil
import site
import tempfile
from contextlib import suppress
from pathlib import Path

from emery.rpc.errors import Unavailable
from emery.sandbox import limits
from emery.sandbox.chores import Chores
from emery.sandbox.inside import linux
from emery.sandbox.launch import ENVIRONMENT, PYTHON_FLAGS, Python
from emery.sandbox.native.cell import NativeCell, packet_pair
from emery.sandbox.native.syscalls import syscall_filter

SYSTEM_PATHS = """
    /usr/lib /usr/lib64 /usr/libexec /usr/bin /lib /lib64 /bin /usr/share/zoneinfo /etc/ld.so.cache /dev/urandom
"""
NETWORK_PATHS = "/etc/resolv.conf /etc/hosts /etc/nsswitch.conf /etc/ssl/certs /usr/share/ca-certificates"
INSTRUMENTS = "emery.sandbox.inside.instruments"
LAUNCH = f"""
import sys
sys.path[:] = filter(None, sys.path)
for name in ("emery", "emery.sandbox"):
    sys.modules[name] = type(sys)(name)
    sys.modules[name].__path__ = [{str(Path(__file__).parents[1])!r}]
from emery.sandbox.inside.zygote import main
main()
"""


def readable_paths(network: bool, libraries: list[str], interpreter: Python) -> list[str]:
    programs = os.path.dirname(interpreter.executable)
    python = [programs, os.path.join(os.path.dirname(programs), "lib"), *interpreter.standard_library]
    wanted = {*SYSTEM_PATHS.split(), *(NETWORK_PATHS.split() if network else ()), *python, *libraries}
    present = sorted(filter(os.path.exists, wanted))
    return [path for path in present if not any(path.startswith(f"{other}/") for other in present)]


class WarmInterpreter:
    def __init__(self, namespaces: bool, kind: limits.Profile, python: Python) -> None:
        self._namespaces = namespaces
        self._kind, self._python = kind, python
        self._network = kind.network
        self._chores = Chores()

    async def start(self) -> None:
        kind, python = self._kind, self._python
        libraries = [path for path in site.getsitepackages() if os.path.isdir(path)] if kind.preload else []
        libraries += python.libraries
        ahead = (INSTRUMENTS, *python.ahead) if kind.instruments else ()
        settings = self._jail_settings(libraries)
        self._home = Path(tempfile.mkdtemp(prefix="emery-sandbox-")).resolve()
        self._control, theirs = packet_pair()
        self._control.send(marshal.dumps((settings | {"home": str(self._home)}, kind.preload, ahead)))
        environment = ENVIRONMENT | {
            "PATH": f"{os.path.dirname(python.executable)}:/usr/bin:/bin",
            "PYTHONHASHSEED": str(kind.hash_seed),
            "PYTHONPATH": os.pathsep.join(libraries),
            "HOME": os.devnull,  # No preloaded module can open a cache that its cells would then lose.
        }
        with theirs, tempfile.TemporaryFile() as complaints:
            self._process = await asyncio.create_subprocess_exec(
                *[python.executable, *PYTHON_FLAGS, "-S", "-c", LAUNCH],
                stdin=theirs.fileno(),
                stdout=complaints,
                stderr=complaints,
                env=environment,
                cwd="/",
                start_new_session=True,
            )
            theirs.close()
            if not await self._became_ready():
                complaints.seek(0)
                last_line = complaints.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise Unavailable(f"the sandbox's warm interpreter didn't start: {last_line}")

    @property
    def alive(self) -> bool:
        """Its socket closes at once when it dies, while its exit status may come later."""
        watch = select.poll()
        watch.register(self._control, 0)
        return not watch.poll(0)

    async def fork(self, profile: limits.Profile) -> NativeCell:
        scratch = None if self._namespaces else Path(tempfile.mkdtemp(dir=self._home))
        cell = NativeCell(profile, scratch, self._chores)
        try:
            await cell.fork_from(self._control)
        except BaseException:
            cell.discard()
            raise
        return cell

    async def close(self) -> None:
        self._control.close()
        await self._process.wait()
        await self._chores.finish()
        shutil.rmtree(self._home, ignore_errors=True)

    async def _became_ready(self) -> bool:
        ready = b""
        try:
            with suppress(ConnectionError):
                ready = await asyncio.get_running_loop().sock_recv(self._control, 16)
        finally:
            if not ready:
                await self.close()
        return bool(ready)

    def _jail_settings(self, libraries: list[str]) -> dict[str, object]:
        landlock = linux.landlock_version()
        own_user = self._namespaces and os.getuid() == 0
        return {
            "namespaces": self._namespaces,
            "network": self._network,
            "readable": readable_paths(self._network, libraries, self._python),
            "landlock": landlock,
            "syscall_filter": syscall_filter(
                network=self._network,
                read_only_root=self._namespaces,
                signals_contained=own_user or landlock >= linux.SCOPES_SINCE,
            ),
            "disk_bytes": limits.DISK_BYTES,
            "max_files": limits.MAX_FILES,
            "max_open_files": limits.MAX_OPEN_FILES,
            "max_tasks": limits.MAX_TASKS,
        }
