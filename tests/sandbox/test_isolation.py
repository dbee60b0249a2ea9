"""What the isolating backends stop. Every target here is one that the test itself has set up."""

import asyncio
import os
import secrets
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from emery.events.tenants import Allowance
from tests.sandbox.runs import NATIVE, Gate, calls, expressions, on_backends, statuses, values
from tests.waiting import eventually

pytestmark = on_backends(*NATIVE, "docker")


@pytest.fixture(scope="module", autouse=True)
def planted_variable():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PLANTED", "secret")
        yield


@pytest.fixture
def bystander():
    with subprocess.Popen(["sleep", "300"]) as process:
        yield process
        process.kill()


async def test_code_cannot_read_or_change_a_planted_file(box, tmp_path):
    planted = tmp_path / "planted"
    planted.write_text("secret")
    planted.chmod(0o666)
    before = planted.stat()
    attempts = ["open(P).read()", "open(P, 'w')", "os.truncate(P, 0)", "os.remove(P)", "os.link(P, 'mine')"]
    attempts += ["os.symlink(P, 'link') or open('link').read()", "os.listdir(os.path.dirname(P))"]
    attempts += [f"open({__file__!r}).read()", "os.chmod(P, 0)", "os.utime(P, (0, 0))"]
    result = await box.run(expressions(*(each.replace("(P", f"({str(planted)!r}") for each in attempts)))
    assert set(statuses(result)[:-2]) == {"raised"}
    assert planted.stat() == before and planted.read_text() == "secret"


async def test_code_cannot_read_a_planted_variable_or_touch_another_process(box, bystander):
    pid = bystander.pid
    attempts = ["os.environ['PLANTED']", f"open('/proc/{pid}/environ').read()", f"os.kill({pid}, 9)"]
    attempts += [f"__import__('resource').prlimit({pid}, 0, (0, 0))", f"os.sched_setaffinity({pid}, [0])"]
    assert set(statuses(await box.run(expressions(*attempts)))) == {"raised"}
    assert bystander.poll() is None


async def test_code_cannot_reach_a_listener(box, tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as tcp,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as local,
    ):
        local.bind(name := f"\0emery-test-{secrets.token_hex()}")
        run = expressions(
            f"socket.create_connection({tcp.getsockname()}, 5) and 0",
            f"socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM).sendto(b'x', {name!r})",
            f"socket.socketpair(type=socket.SOCK_DGRAM)[0].sendto(b'x', {name!r})",
        )
        assert set(statuses(await box.run(run))) == {"raised"}


async def test_a_run_sees_nothing_of_one_beside_it_or_before_it(box):
    gate = Gate()
    code = """
        import builtins, os, emery_relay
        def f():
            builtins.planted = open("planted", "w").write("secret")
            emery_relay.ask(os.path.abspath("planted"))
    """
    planting = asyncio.create_task(box.run(calls(code), relay=gate))
    prying = expressions(f"open({await gate.next_question()!r}).read()", "open('planted').read()", "planted")
    beside = await box.run(prying)
    gate.opened.set()
    values(await planting)
    assert set(statuses(beside) + statuses(await box.run(prying))) == {"raised"}


async def test_memory_is_limited_to_the_allowance(box):
    run = expressions("len(b'x' * (100 << 20))")
    assert values(await box.run(run)) == [100 << 20]
    (call,) = (await box.run(run, allowance=Allowance(memory_mb=64))).calls
    assert "memory" in call.error.lower()


@pytest.mark.parametrize(
    "hoard",
    [
        "kept = b'x' * size",
        "os.write(os.memfd_create('m'), b'x' * size)",
        "kept = mmap.mmap(-1, size); kept.write(b'x' * size)",
    ],
)
async def test_the_memory_limit_holds_across_children_and_shared_memory(box, hoard):
    code = f"""
        import mmap, os, time
        def f(x):
            size, (done, report) = 20 << 20, os.pipe()
            children = []
            for _ in range(x):
                if not (child := os.fork()):
                    try:
                        {hoard}
                    except OSError:
                        os._exit(1)
                    os.write(report, b".")
                    time.sleep(100)
                children.append(child)
            os.wait()
            return "a child was stopped"
    """
    result = await box.run(calls(code, 8, timeout=30), allowance=Allowance(memory_mb=64))
    assert result.calls[0].result == "a child was stopped" or "memory limit" in result.error


async def test_processes_are_limited(box):
    code = """
        import os, time
        def f():
            for _ in range(100):
                if not os.fork():
                    time.sleep(100)
            time.sleep(100)
    """
    (call,) = (await box.run(calls(code, timeout=30))).calls
    assert "BlockingIOError" in call.error or "limit of 64 processes" in call.error


@pytest.mark.parametrize("hide", ["pass", "os.remove(str(n))"])
async def test_disk_is_limited_even_in_files_without_names(box, hide):
    code = f"""
        import os, time
        def f():
            for n in range(10):
                file = open(os.open(str(n), os.O_WRONLY | os.O_CREAT), "wb", closefd=False)
                {hide}
                file.write(bytes(10 << 20))
            time.sleep(100)
    """
    (call,) = (await box.run(calls(code, timeout=30))).calls
    assert "No space left" in call.error or "disk limit" in call.error


async def test_a_child_does_not_outlive_the_run(box):
    marker, gate = secrets.token_hex(), Gate()
    code = """
        import os, sys, emery_relay
        def f(x):
            if not os.fork():
                if os.fork():
                    os._exit(0)
                try:
                    os.setsid()
                finally:
                    os.execv(sys.executable, [sys.executable, "-S", "-c", "import time; time.sleep(200)", x])
            emery_relay.ask(None)
    """
    running = asyncio.create_task(box.run(calls(code, marker), relay=gate))
    await gate.next_question()
    await asyncio.to_thread(eventually, lambda: is_running(marker))
    gate.opened.set()
    values(await running)
    await asyncio.to_thread(eventually, lambda: not is_running(marker))


async def test_a_call_that_disarms_its_alarm_is_still_ended(box):
    code = """
        import signal, time
        def f(x):
            signal.setitimer(signal.ITIMER_REAL, 0)
            time.sleep(x)
    """
    assert statuses(await box.run(calls(code, 100, 0, call_timeout=0.1))) == ["timeout", "returned"]


async def test_code_has_no_privileges(box):
    attempts = ["os.chroot('.')", "os.mknod('device', 0o20600, os.makedev(1, 3))", "os.nice(-5)"]
    assert set(statuses(await box.run(expressions(*attempts)))) == {"raised"}


def is_running(marker):
    for pid in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError):
            if marker.encode() in Path(f"/proc/{pid}/cmdline").read_bytes():
                return True
    return False
