"""A runner that is killed leaves nothing running, and nothing behind."""

import asyncio
import os

import docker

from emery.sandbox.docker.backend import DockerBackend
from emery.sandbox.pool import RunnerPool
from tests.sandbox.engine import IMAGE
from tests.sandbox.runners import TOKEN, running_runner
from tests.sandbox.runs import Gate, calls
from tests.waiting import eventually

BUSY = "import os, time, emery_relay\ndef f():\n emery_relay.ask(os.getpid())\n time.sleep(200)"


async def kill_in_mid_run(kafka, **settings):
    """Returns the process id that the code saw."""
    async with running_runner(kafka, **settings) as runner, RunnerPool([runner.address], TOKEN) as pool:
        gate = Gate()
        gate.opened.set()
        running = asyncio.create_task(pool.for_tenant("a").run(calls(BUSY, timeout=200), relay=gate))
        pid = await gate.next_question()
        runner.process.kill()
        await runner.process.wait()
        running.cancel()
        await asyncio.wait([running])
    return pid


async def test_native_cells_and_their_folders_go(servers, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(scratch := tmp_path / "scratch"))
    scratch.mkdir()
    pid = await kill_in_mid_run(servers.kafka, sandbox_namespaces=False, data=tmp_path)
    eventually(lambda: not os.path.exists(f"/proc/{pid}") and not os.listdir(scratch))


async def test_containers_stop_and_the_next_runner_removes_them(servers, docker_host, tmp_path, monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", docker_host)
    await kill_in_mid_run(servers.kafka, sandbox_backend="docker", sandbox_image=IMAGE, data=tmp_path)
    with docker.APIClient(docker_host, version="auto") as engine:
        eventually(lambda: not engine.containers())
        # A spare that the engine was still starting may end later, and is left for a later runner.
        stopped = {each["Id"] for each in engine.containers(filters={"status": "exited"})}
        assert stopped
        successor = DockerBackend(IMAGE)
        await successor.start()
        await successor.close()
        assert not stopped & {each["Id"] for each in engine.containers(all=True)}
