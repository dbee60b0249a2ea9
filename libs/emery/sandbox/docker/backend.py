"""Makes confined containers, and clears away those of a runner that crashed."""

import asyncio
import os
import socket
import time
from typing import Any

import docker
from docker.types import LogConfig, Ulimit

from emery.rpc.errors import Unavailable
from emery.sandbox import limits
from emery.sandbox.backend import CannotIsolate
from emery.sandbox.chores import Chores
from emery.sandbox.docker.cell import DockerCell, ask_engine, remove
from emery.sandbox.inside.loader import TREE_VARIABLE
from emery.sandbox.launch import ENVIRONMENT, guest_arguments
from emery.sandbox.spares import try_out

DEFAULT_IMAGE = "python:3.11-slim"
LABEL = "emery.sandbox"
NOBODY = 65534
ABANDONED_SECONDS = 3600


class DockerBackend:
    name = "docker"

    def __init__(
        self, image: str = DEFAULT_IMAGE, runtime: str | None = None, host: str | None = None
    ) -> None:
        """`host` is the engine's address, by default from DOCKER_HOST."""
        self._image = image
        self._runtime = runtime
        self._host = host or os.getenv("DOCKER_HOST")
        self._chores = Chores()

    async def start(self) -> None:
        try:
            await ask_engine(self._connect)
            self.python_version = await try_out(self)
        except Unavailable as error:
            raise CannotIsolate(error.detail) from error
        finally:
            await self._chores.finish()

    def has_module(self, name: str) -> bool:
        """Nothing is imported ahead here, so a module is there if the image has it."""
        return True

    async def open(self, profile: limits.Profile) -> DockerCell:
        launch = asyncio.ensure_future(self._launch(profile))
        try:
            return await asyncio.shield(launch)
        except asyncio.CancelledError:  # The engine goes on making the container.
            self._chores.add(_discard(launch))
            raise

    async def close(self) -> None:
        await self._chores.finish()
        self._engine.close()

    def _connect(self) -> None:
        if self._host and not self._host.startswith("unix://"):
            raise Unavailable(f"the Docker engine must be on a unix:// socket, not at {self._host}")
        self._engine = docker.APIClient(self._host, version="auto", max_pool_size=32)
        # A socket needs no proxy, and looking for one fails if another thread changes the environment.
        self._engine.trust_env = False
        info = self._engine.info()
        self._core_count = info["NCPU"]
        if missing := [name for name in ("MemoryLimit", "PidsLimit", "CPUSet") if not info.get(name)]:
            raise Unavailable(f"the Docker engine can't enforce {', '.join(missing)}")
        if not self._engine.images(self._image):
            self._engine.pull(self._image)
        self._sweep()

    def _sweep(self) -> None:
        """A running container ends by itself when its runner dies, and is then left for the next to remove."""
        for container in self._engine.containers(all=True, filters={"label": LABEL}):
            stuck = container["State"] != "running" and time.time() - container["Created"] > ABANDONED_SECONDS
            if stuck or container["State"] in ("exited", "dead"):
                remove(self._engine, container["Id"])

    async def _launch(self, profile: limits.Profile) -> DockerCell:
        container, stream = await ask_engine(self._run_container, profile)
        reader, writer = await asyncio.open_connection(sock=stream)
        return DockerCell(self._engine, container, reader, writer, profile, self._core_count, self._chores)

    def _run_container(self, profile: limits.Profile) -> tuple[str, socket.socket]:
        paths = {"HOME": "/tmp"} | ({"PYTHONPATH": "/packages"} if profile.packages else {})
        paths |= {"PYTHONHASHSEED": str(profile.hash_seed)} | (
            {TREE_VARIABLE: "/tree"} if profile.tree else {}
        )
        container = self._engine.create_container(
            self._image,
            entrypoint=["python3", *guest_arguments()],
            user=f"{NOBODY}:{NOBODY}",
            working_dir="/tmp",
            environment=ENVIRONMENT | paths,
            stdin_open=True,
            labels=[LABEL],
            host_config=self._confinement(profile),
            use_config_proxy=False,
        )["Id"]
        try:
            streams = dict.fromkeys(["stdin", "stdout", "stderr", "stream"], 1)
            with self._engine.attach_socket(container, streams) as attached:
                stream = socket.socket(fileno=os.dup(attached.fileno()))
                attached._response.close()
            self._engine.start(container)
        except BaseException:
            remove(self._engine, container)
            raise
        return container, stream

    def _confinement(self, profile: limits.Profile) -> Any:
        memory = profile.memory_mb * limits.MIB
        folders = {"/packages": profile.packages, "/tree": profile.tree}
        return self._engine.create_host_config(
            runtime=self._runtime,
            network_mode="bridge" if profile.network else "none",
            ipc_mode="none",
            read_only=True,
            tmpfs={"/tmp": f"exec,uid={NOBODY},size={limits.DISK_BYTES},nr_inodes={limits.MAX_FILES}"},
            binds=[f"{folder}:{place}:ro" for place, folder in folders.items() if folder],
            cap_drop=["ALL"],
            security_opt=["no-new-privileges"],
            mem_limit=memory,
            memswap_limit=memory,
            nano_cpus=10**9,
            pids_limit=limits.MAX_TASKS,
            ulimits=[
                Ulimit(name="nofile", soft=limits.MAX_OPEN_FILES, hard=limits.MAX_OPEN_FILES),
                Ulimit(name="core", soft=0, hard=0),
            ],
            log_config=LogConfig(type="none"),
        )


async def _discard(launch: "asyncio.Future[DockerCell]") -> None:
    await asyncio.wait([launch])
    if not launch.exception():
        launch.result().discard()
