"""What a sandbox run costs beside a bare subprocess and a new container, and how runners scale.

Run `.venv/bin/python -m benchmarks.sandbox` on a quiet machine with two cores or more. The container is
measured on a private Docker engine, which needs root and dockerd.
"""

import asyncio
import statistics
import subprocess
import sys
import time
from contextlib import AsyncExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

import docker
import uvloop

from emery.embedded.kafka import start_kafka
from emery.embedded.ports import HOST, Ports
from emery.embedded.supervisor import supervising
from emery.sandbox.launch import PYTHON
from emery.sandbox.pool import RunnerPool
from emery.sandbox.protocol import Run
from emery.sandbox.scheduler import available_cores
from tests.sandbox.engine import IMAGE, private_engine, why_no_engine
from tests.sandbox.runners import TOKEN, running_runner

ROUNDS = 5
TRIVIAL = Run(code="def f(x): return x + 1", entry_point="f", inputs=[{"x": 1}])
CPU_BOUND = Run(code="def f(): return sum(n * n for n in range(2_000_000))", entry_point="f", inputs=[{}])
SCRIPT = f"import json\n{TRIVIAL.code}\nprint(json.dumps(f(**json.loads('{{\"x\": 1}}'))))"
"""The same job for a process of its own: JSON in, a call, JSON out."""


async def seconds_each(job, times):
    """The mean of jobs done back to back, so that work left for the background is counted too."""
    began = time.perf_counter()
    for _ in range(times):
        await job()
    return (time.perf_counter() - began) / times


async def checked(sandbox, run):
    result = await sandbox.run(run)
    assert {call.status for call in result.calls} == {"returned"} and result.environment == "native", result
    return result


async def bare_subprocess():
    assert subprocess.run([PYTHON, "-I", "-S", "-c", SCRIPT], capture_output=True).stdout == b"2\n"


async def compare_starts(sandbox, engine):
    async def new_container():
        assert (
            engine.containers.run(IMAGE, ["python3", "-c", SCRIPT], network_mode="none", remove=True)
            == b"2\n"
        )

    jobs = {
        "native run over gRPC": (lambda: checked(sandbox, TRIVIAL), 200),
        "bare subprocess": (bare_subprocess, 30),
    }
    if engine:
        jobs["new container"] = new_container, 2
    rounds = [{name: await seconds_each(*job) for name, job in jobs.items()} for _ in range(ROUNDS)]
    for name in jobs:
        seconds = statistics.median(each[name] for each in rounds)
        ratio = statistics.median(each[name] / each["native run over gRPC"] for each in rounds)
        print(f"{name:32} {seconds * 1000:8.2f} ms {ratio:7.1f}x")


async def measure_overheads(sandbox):
    timed = TRIVIAL.model_copy(update={"timed": True})
    readings = [(await checked(sandbox, timed)).seconds * 1000 for _ in range(200)]
    low, median, high = statistics.quantiles(readings)
    print(f"{'clock reading of a trivial run':32} {median:8.2f} ms (quartiles {low:.2f} to {high:.2f})")
    many = TRIVIAL.model_copy(update={"inputs": TRIVIAL.inputs * 5000})
    print(
        f"{'a run of 5,000 calls':32} {await seconds_each(lambda: checked(sandbox, many), 5) * 1000:8.2f} ms"
    )


async def runs_a_second(runners, count=16):
    async with RunnerPool([runner.address for runner in runners], TOKEN) as pool:
        began = time.perf_counter()
        await asyncio.gather(*(checked(pool.for_tenant("benchmark"), CPU_BOUND) for _ in range(count)))
        return count / (time.perf_counter() - began)


def bare_runs_a_second(cores, count=16):
    """The same work with no sandbox, which shows what the machine itself gains from a second core."""
    script = f"{CPU_BOUND.code}\nfor _ in range({count // len(cores)}): f()"
    began = time.perf_counter()
    for process in [
        subprocess.Popen(["taskset", "-c", str(core), PYTHON, "-S", "-c", script]) for core in cores
    ]:
        assert process.wait() == 0
    return count / (time.perf_counter() - began)


async def compare_scaling(kafka):
    async with AsyncExitStack() as stack:
        runners = [
            await stack.enter_async_context(running_runner(kafka, sandbox_cores=[core], log_level="warning"))
            for core in available_cores()[:2]
        ]
        rounds = {"runner": [], "bare process": []}
        for _ in range(ROUNDS):
            rounds["runner"].append([await runs_a_second(runners[:count]) for count in (1, 2)])
            rounds["bare process"].append([bare_runs_a_second(available_cores()[:count]) for count in (1, 2)])
    for name, rates in rounds.items():
        one, two = map(statistics.median, zip(*rates, strict=True))
        ratio = statistics.median(both / single for single, both in rates)
        print(f"CPU-bound runs a second: {one:.1f} on one {name}, {two:.1f} on two, {ratio:.2f}x")


async def main():
    async with AsyncExitStack() as stack:
        folder, ports = Path(stack.enter_context(TemporaryDirectory())), stack.enter_context(Ports())
        port = ports.reserve()
        await start_kafka(
            await stack.enter_async_context(supervising(folder)), folder / "kafka", port, ports.reserve()
        )
        engine = None
        if reason := why_no_engine():
            print(f"No container is measured: {reason}.", file=sys.stderr)
        else:
            host = stack.enter_context(private_engine())
            engine = stack.enter_context(closing(docker.DockerClient(host, version="auto")))
        async with (
            running_runner(f"{HOST}:{port}", log_level="warning") as runner,
            RunnerPool([runner.address], TOKEN) as pool,
        ):
            await compare_starts(pool.for_tenant("benchmark"), engine)
            await measure_overheads(pool.for_tenant("benchmark"))
        await compare_scaling(f"{HOST}:{port}")


if __name__ == "__main__":
    uvloop.run(main())
