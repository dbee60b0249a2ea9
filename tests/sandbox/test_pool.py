"""Runners in their own processes, on real Kafka."""

import asyncio
import json
import subprocess
from contextlib import aclosing

import pytest

from emery.events.tenants import Allowance
from emery.rpc.errors import Unavailable
from emery.runtime.config import ProcessConfig
from emery.runtime.log import Log
from emery.sandbox import pool as pool_module
from emery.sandbox.pool import RunnerPool
from emery.sandbox.remote import RemoteRunner
from emery.sandbox.snapshot import Snapshot
from tests.sandbox.runners import TOKEN, launch, running_runner
from tests.sandbox.runs import Gate, calls, expressions, values

ASKING = "import emery_relay\ndef f(x): return emery_relay.ask(x)"
WHICH_RUNNER = expressions("os.getppid()")


@pytest.fixture(scope="module")
async def runner(servers):
    async with running_runner(servers.kafka, sandbox_slots=1) as runner:
        yield runner


@pytest.fixture
async def second(servers):
    async with running_runner(servers.kafka, sandbox_slots=1) as runner:
        yield runner


@pytest.fixture
async def pool(runner):
    async with RunnerPool([runner.address], TOKEN) as pool:
        yield pool


async def test_values_and_the_allowance_cross_grpc_intact(pool):
    sandbox = pool.for_tenant("a", Allowance(memory_mb=32))
    inputs = [10**40, 1.0, True, "é\0", {"a": [None]}]
    assert repr(values(await sandbox.run(calls("def f(x): return x", *inputs)))) == repr(inputs)
    assert (await sandbox.run(expressions("len(bytes(64 << 20))"))).calls[0].error.startswith("MemoryError")
    assert "16 MiB" in (await sandbox.run(calls("", "x" * 70_000_000))).error


async def test_a_wrong_token_is_refused(runner):
    async with RunnerPool([runner.address], "wrong") as pool:
        with pytest.raises(Unavailable, match="service token"):
            await pool.for_tenant("a").run(expressions("1"))


async def test_files_are_sent_once_for_each_tenant(pool, monkeypatch):
    sent, run = [], RemoteRunner.run

    async def spy(self, request, *rest):
        if request.HasField("files_packed"):
            sent.append(request.tenant_id)
        return await run(self, request, *rest)

    monkeypatch.setattr(RemoteRunner, "run", spy)
    for tenant in "aab":
        result = await pool.for_tenant(tenant).run(
            expressions("os.rename('old', 'new')"), files=Snapshot.of({"old": b"\xff"})
        )
        assert result.changed == {"old": None, "new": b"\xff"}
    assert sent == ["a", "b"]


async def test_a_relay_that_fails_raises_its_own_error(pool):
    async def relay(_):
        raise KeyError("mine")

    with pytest.raises(KeyError):
        await pool.for_tenant("a").run(calls(ASKING, 1), relay=relay)


async def test_a_tenant_with_200_queued_runs_does_not_starve_another(pool):
    flood = [
        asyncio.create_task(pool.for_tenant("a").run(expressions("time.sleep(0.2)"))) for _ in range(200)
    ]
    await asyncio.wait(flood, return_when=asyncio.FIRST_COMPLETED)
    assert values(await pool.for_tenant("b").run(expressions("1"))) == [1]
    assert sum(task.done() for task in flood) < 50
    for task in flood:
        task.cancel()
    await asyncio.wait(flood)


async def test_a_call_goes_elsewhere_when_a_runner_is_full_and_a_draining_one_finishes_its_work(
    pool, runner, second
):
    gate = Gate()
    async with (
        RunnerPool([second.address], TOKEN) as other,
        RunnerPool([second.address, runner.address], TOKEN) as both,
    ):
        holding = asyncio.create_task(other.for_tenant("a").run(calls(ASKING, 7, timed=True), relay=gate))
        await gate.next_question()
        expected = values(await pool.for_tenant("b").run(WHICH_RUNNER))
        for attempt in range(12):
            if attempt == 6:
                second.process.terminate()
            assert values(await both.for_tenant("b").run(WHICH_RUNNER)) == expected
        gate.opened.set()
        assert values(await holding) == [7]
    assert await second.process.wait() == 0


async def test_killing_one_of_two_runners_loses_no_job(runner, second):
    gate = Gate()
    async with RunnerPool([runner.address, second.address], TOKEN) as pool:
        sandbox = pool.for_tenant("a")
        jobs = [sandbox.run(calls(ASKING, n), relay=gate) for n in range(10)]
        jobs += [sandbox.run(expressions(f"time.sleep(0.05) or {n}")) for n in range(10, 30)]
        results = asyncio.gather(*jobs)
        for _ in range(10):
            await gate.next_question()
        second.process.kill()
        await gate.next_question()  # One of its jobs has started again.
        gate.opened.set()
        assert [values(result) for result in await results] == [[n] for n in range(30)]


async def test_only_a_lasting_outage_raises_and_a_runner_that_joins_the_name_is_found(runner, monkeypatch):
    answers = set()

    async def resolve(_):
        return set(answers)

    monkeypatch.setattr(pool_module, "resolve", resolve)
    async with RunnerPool(["runners:1"], TOKEN, outage_seconds=0.1) as pool:
        with pytest.raises(Unavailable, match="no runner's address resolves"):
            await pool.for_tenant("a").run(expressions("1"))
    async with RunnerPool(["runners:1"], TOKEN, refresh_seconds=0.05) as pool:
        waiting = asyncio.create_task(pool.for_tenant("a").run(expressions("1")))
        answers.add(runner.address)
        assert values(await waiting) == [1]


async def test_usage_is_published_for_each_tenant(pool, servers):
    for _ in range(3):
        await pool.for_tenant("metered").run(expressions("time.sleep(0.05)"))
    config = ProcessConfig(port=0, kafka=servers.kafka, service_token=TOKEN, topic_prefix="sandbox")
    used = []
    async with Log.open(config) as log, aclosing(log.poll(log.partition_of("metered"), 0, None)) as polls:
        while sum(each["runs"] for each in used) < 3:
            events = [json.loads(record.value) for record in await anext(polls)]
            used += [event["data"] for event in events if event["tenantid"] == "metered"]
    assert sum(each["runs"] for each in used) == 3 and sum(each["seconds"] for each in used) >= 0.15
    assert {each["environment"] for each in used} == {"native"}


async def test_a_runner_that_cannot_isolate_refuses_to_start_and_says_why(servers, tmp_path, monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/no-engine")
    process = await launch(servers.kafka, 0, stderr=subprocess.PIPE, sandbox_backend="docker")
    _, complaint = await process.communicate()
    assert process.returncode == 1
    assert b"can't isolate code on this host.\n  docker: the Docker engine failed" in complaint
