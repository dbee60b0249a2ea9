import os
import signal
import uuid
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx
import psutil

from emery.embedded.layout import SERVICES
from tests.fixtures.model import stall
from tests.operations.conftest import CASES, RIGHT
from tests.operations.scraping import probe, total
from tests.reports import fail_twice, ok, settled_candidates, task, with_intern
from tests.waiting import eventually

DRAIN_SECONDS = 30


def report_until_refused(tenant, acknowledged):
    try:
        while True:
            episode = task(outcome="success", agent="reporter")
            ok(tenant.post("/v1/events/tasks", json=episode))
            acknowledged.append(episode["episode_id"])
    except httpx.TransportError:
        return


def read_the_stream_to_its_end(tenant, frames):
    with tenant.stream("GET", "/v1/events/stream") as response:
        frames.extend(response.iter_lines())


def test_on_sigterm_every_service_finishes_or_hands_back_what_it_holds(watched_stack, model_server):
    stack, marker, stalled = watched_stack, f"zq{uuid.uuid4().hex}", stall()
    model_server.script(marker, stalled, RIGHT)
    tenant = with_intern(stack.tenant())
    fail_twice(tenant, CASES, f"Score a word {marker}", metadata={"entry_point": "score"})
    assert stalled.reached.wait(120)
    assert total(stack, "memento", "emery_jobs", kind="development", state="running") == 1
    processes = [psutil.Process(stack.connection.pids[service][0]) for service in SERVICES]
    acknowledged, frames = [], []

    with ThreadPoolExecutor() as pool:
        stream = pool.submit(read_the_stream_to_its_end, tenant, frames)
        eventually(lambda: frames)
        nap = {"code": "import time; time.sleep(3); result = 'awake'"}
        run = pool.submit(tenant.post, "/v1/sandbox/execute", json=nap)
        eventually(lambda: total(stack, "sandbox-runner", "emery_sandbox_running") or run.done())
        reports = pool.submit(report_until_refused, tenant, acknowledged)
        eventually(lambda: acknowledged)
        for process in processes:
            os.kill(process.pid, signal.SIGTERM)
        eventually(lambda: not any(process.is_running() for process in processes), DRAIN_SECONDS)
        stream.result(), reports.result()
        assert ok(run.result())["result"] == "awake"

    for service in SERVICES:
        assert f"{service} stopped (exit status 0)" in eventually(partial(said_of, stack, service))
        eventually(lambda service=service: probe(stack, service, "/ready") == 200, 180)
    assert settled_candidates(tenant)[0]["validation_result"]["verdict"] == "proven"
    for episode_id in acknowledged:
        ok(tenant.get(f"/v1/episodes/{episode_id}"))
    eventually(lambda: ok(tenant.get("/v1/usage"))["sandbox_seconds"] >= 3)


def said_of(stack, service):
    output = stack.output.read_text()
    return f"{service} stopped" in output and output
