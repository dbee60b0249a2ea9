import asyncio
import os
import socket
from pathlib import Path

import pytest

from emery.events.tenants import Allowance
from emery.rpc.errors import Invalid, Unavailable
from emery.sandbox.snapshot import Snapshot
from tests.sandbox.runs import NATIVE, Gate, calls, expressions, on_backends, statuses, values
from tests.waiting import eventually

pytestmark = on_backends(*NATIVE)
ASKING = "import emery_relay\ndef f(x): return emery_relay.ask(x)"


async def test_the_network_is_there_for_a_tenant_that_is_allowed_it(box):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        run = expressions(f"socket.create_connection({listener.getsockname()}).send(b'hello')")
        assert values(await box.run(run, allowance=Allowance(network=True))) == [5]
        with listener.accept()[0] as connection:
            assert connection.recv(5) == b"hello"


async def test_ordinary_programs_work(box):
    code = """
        import asyncio, decimal, hashlib, shutil, sqlite3, subprocess, sys, tempfile, uuid
        from dataclasses import dataclass
        @dataclass
        class Row:
            n: "int"
        async def f():
            with tempfile.TemporaryDirectory() as folder, sqlite3.connect(f"{folder}/db") as db:
                db.execute("CREATE TABLE t AS SELECT 2")
                shutil.copy2(f"{folder}/db", "copy")
            shell = await asyncio.to_thread(subprocess.getoutput, "./run.sh | tr a b")
            return [Row(*sqlite3.connect("copy").execute("SELECT * FROM t").fetchone()).n, shell]
    """
    files = Snapshot.of({"run.sh": b"#!/bin/sh\npython3 -c 'print(\"a\")'"}, executable=["run.sh"])
    assert values(await box.run(calls(code), files=files)) == [[2, "b"]]


async def test_only_the_operators_modules_can_be_preloaded(box):
    assert values(await box.run(expressions("'pydantic' in sys.modules", preload=["pydantic"]))) == [True]
    assert statuses(await box.run(expressions("__import__('pydantic')"))) == ["raised"]
    assert "no module 'this'" in (await box.run(expressions("1", preload=["this"]))).error


@pytest.mark.parametrize("requirement", ["sourceonly", "x @ file:///x.whl", "--help", "x.tar.gz"])
async def test_only_wheels_named_on_the_index_are_installed(box, requirement):
    result = await box.run(expressions("1", requirements=[requirement]), allowance=Allowance(packages=["*"]))
    assert statuses(result) == ["skipped"] and requirement in result.error


async def test_twenty_runs_can_wait_on_their_relays_while_others_go_on(box):
    gate = Gate()
    waiting = asyncio.gather(*(box.run(calls(ASKING, n), relay=gate) for n in range(20)))
    assert sorted([await gate.next_question() for _ in range(20)]) == list(range(20))
    assert values(await box.run(expressions("1"))) == [1]
    gate.opened.set()
    assert [values(result) for result in await waiting] == [[n] for n in range(20)]


async def test_a_relay_that_fails_stops_the_run_with_its_error(box):
    async def relay(_):
        raise Unavailable("no model")

    with pytest.raises(Unavailable, match="no model"):
        await box.run(calls(ASKING, 1), relay=relay)


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
async def test_a_timed_run_has_a_core_to_itself(box):
    code = "import os, emery_relay\ndef f():\n emery_relay.ask(0)\n return list(os.sched_getaffinity(0))"
    earlier_gate, timed_gate = Gate(), Gate()
    earlier = asyncio.create_task(box.run(calls(code), relay=earlier_gate))
    await earlier_gate.next_question()
    timed = asyncio.create_task(box.run(calls(code, timed=True), relay=timed_gate))
    await timed_gate.next_question()
    earlier_gate.opened.set()
    others = values(await earlier)[0] + values(await box.run(expressions("list(os.sched_getaffinity(0))")))[0]
    timed_gate.opened.set()
    ((core,),) = values(await timed)
    assert core not in others


async def test_a_crash_in_a_timed_run_is_traced_to_its_call(box):
    result = await box.run(expressions("1", "os._exit(1)", "2", timed=True))
    assert statuses(result) == ["returned", "crashed", "returned"] and "cut short" in result.error


@pytest.mark.parametrize(
    ("sent", "timed", "error"),
    [
        (b"R\xff\xff\xff\xff", False, "16 MiB of results"),
        (b"?\0\0\0\0", False, "interfered"),
        (b"S\0\0\0\0", True, "interfered"),
    ],
)
async def test_forged_frames_end_the_run_cleanly(box, sent, timed, error):
    forged_result = b"R\0\0\0\x011"
    result = await box.run(expressions(f"os.write(3, {sent + forged_result})", timed=timed))
    assert statuses(result) == ["crashed"] and error in result.error


async def test_a_dead_warm_interpreter_is_an_outage_and_is_replaced(box):
    gate = Gate()
    code = "import os, emery_relay\ndef f(): emery_relay.ask([os.getpid(), os.getppid()])"
    running = asyncio.create_task(box.run(calls(code), relay=gate))
    _, interpreter = await gate.next_question()
    assert f"PPid:\t{os.getpid()}\n" in Path(f"/proc/{interpreter}/status").read_text()
    os.kill(interpreter, 9)
    with pytest.raises(Unavailable):
        await running
    assert values(await box.run(expressions("1"))) == [1]


async def test_code_cannot_signal_its_runner(box):
    assert statuses(await box.run(expressions(f"os.kill({os.getpid()}, 0)", "os.kill(os.getppid(), 0)"))) == [
        "raised",
        "raised",
    ]


async def test_paths_that_could_leave_a_checkout_are_refused(box):
    with pytest.raises(Invalid):
        Snapshot.of({"../x": b""})
    run = expressions("os.mkdir('.GIT') or open('.GIT/config', 'w').close()")
    result = await box.run(run, files=Snapshot.of({}))
    assert "unsafe name" in result.error and not result.changed


async def test_a_cancelled_run_is_killed(box):
    gate = Gate()
    code = "import os, emery_relay\ndef f(): emery_relay.ask(os.getpid())"
    running = asyncio.create_task(box.run(calls(code), relay=gate))
    pid = await gate.next_question()
    running.cancel()
    await asyncio.to_thread(eventually, lambda: not os.path.exists(f"/proc/{pid}"))
