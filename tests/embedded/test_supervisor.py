import asyncio
import os
import signal
import subprocess
import sys

import pytest

from emery.embedded import logs
from emery.embedded.errors import StackError
from emery.embedded.program import Program
from emery.embedded.supervisor import supervising
from tests.embedded.processes import descendants, is_alive
from tests.waiting import eventually

STUBBORN_PARENT = "trap '' TERM; sleep 300 & echo $! > ready; wait"


def shell(folder, script, name="worker"):
    return Program(name, ["sh", "-c", script], folder / name, {"PATH": os.defpath})


async def start(supervisor, program):
    async def has_said_so():
        return (program.folder / "ready").exists() and bool((program.folder / "ready").read_text())

    await supervisor.start(program, has_said_so)


async def test_what_dies_is_restarted_and_its_children_are_ended(tmp_path):
    restarted = asyncio.Event()
    async with supervising(tmp_path) as supervisor:
        supervisor.on_restart = restarted.set
        await start(supervisor, shell(tmp_path, "sleep 300 & echo $! > ready; wait"))
        [first], child = supervisor.pids["worker"], int((tmp_path / "worker" / "ready").read_text())
        os.kill(first, signal.SIGKILL)
        await restarted.wait()
        [second] = supervisor.pids["worker"]
        assert second != first and is_alive(second)
        eventually(lambda: not is_alive(child))
    assert not is_alive(second)


async def test_a_program_that_cannot_start_is_reported_with_its_log_of_this_run(tmp_path):
    for cause in ("no such table", "disk full"):
        with pytest.raises(StackError, match=rf"worker could not start \(exit status 3\).*\n  {cause}$"):
            async with supervising(tmp_path) as supervisor:
                await start(supervisor, shell(tmp_path, f"echo {cause} >&2; exit 3"))


async def test_the_servers_stop_only_after_the_services_have_drained(tmp_path):
    script = "trap 'sleep {}; echo {} >> ../order; exit' TERM; sleep 300 & echo $! > ready; wait"
    async with supervising(tmp_path) as supervisor:
        await start(supervisor, shell(tmp_path, script.format(0, "kafka"), "kafka"))
        await start(supervisor, shell(tmp_path, script.format(0.2, "worker")))
    assert (tmp_path / "order").read_text().split() == ["worker", "kafka"]


async def test_a_program_that_ignores_the_request_to_stop_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr("emery.embedded.supervisor.STOP_SECONDS", 0)
    async with supervising(tmp_path) as supervisor:
        await start(supervisor, shell(tmp_path, STUBBORN_PARENT))
        [pid] = supervisor.pids["worker"]
    assert not is_alive(pid)


async def test_a_second_supervisor_is_refused_and_disturbs_nothing(tmp_path):
    note = tmp_path / "note"
    async with supervising(tmp_path, note):
        note.touch()
        with pytest.raises(StackError, match="already running"):
            async with supervising(tmp_path, note):
                pass
        assert note.exists()
    assert not note.exists()


async def test_a_killed_supervisor_is_cleared_up_before_the_next_begins(tmp_path):
    script = f"""
import asyncio, pathlib, sys
from tests.embedded.test_supervisor import STUBBORN_PARENT, shell, start, supervising
async def main(folder=pathlib.Path({str(tmp_path)!r})):
    async with supervising(folder) as supervisor:
        await start(supervisor, shell(folder, STUBBORN_PARENT))
        print("started", flush=True)
        await asyncio.to_thread(sys.stdin.read)
asyncio.run(main())
"""
    with subprocess.Popen([sys.executable, "-c", script], stdin=-1, stdout=-1) as killed:
        assert killed.stdout.readline() == b"started\n"
        worker = int((tmp_path / "worker" / "ready").read_text())
        family = descendants(killed.pid)
        killed.kill()
        killed.wait()
    async with supervising(tmp_path):
        assert worker in family and not is_alive(worker)
    eventually(lambda: not any(map(is_alive, family)))


def test_a_long_log_is_set_aside_while_its_writer_carries_on(tmp_path, monkeypatch):
    monkeypatch.setattr(logs, "MAX_BYTES", 4)
    with (tmp_path / "worker.log").open("ab", buffering=0) as writer:
        writer.write(b"earlier")
        logs.rotate(tmp_path)
        writer.write(b"later")
    assert (tmp_path / "worker.log.1").read_text() == "earlier"
    assert (tmp_path / "worker.log").read_text() == "later"
