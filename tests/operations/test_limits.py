"""Every way into the gateway refuses what is past a limit, with little memory to spare."""

import asyncio
import gzip
import json
import resource
import socket
import sys
from contextlib import ExitStack, suppress
from http.client import HTTPResponse

import httpx
import psutil
import pytest
import uvicorn

from emery.gateway.admission import MIB, Admission
from emery.gateway.connections import BoundedConnection
from emery.gateway.problems import problem
from tests.reports import ok, task

SPARE_MEMORY = 512 * MIB
MCP = {"Accept": "application/json, text/event-stream", "Content-Type": "application/json"}
WAYS_IN = ["/v1/events/tasks", "/v1/trajectories", "/v1/webhooks/any/fitness", "/console/sign-in", "/mcp"]
SKILL = {"name": "f", "code": "def f(): ...", "entry_point": "f"}
STEP = {"client_id": "c", "program_id": "p", "mutation_type": "prompt", "program_json_path": "p.json"}
PIECE = {"agent_id": "a", "conversation_id": "c"}


@pytest.fixture(scope="module")
def tenant(stack):
    """Meanwhile the gateway can't grow by more than SPARE_MEMORY, and it must be the same process afterwards."""
    if sys.platform != "linux":
        pytest.skip("Only Linux can cap a running process.")
    (pid,) = stack.connection.pids["gateway"]
    before = resource.prlimit(pid, resource.RLIMIT_DATA)
    resource.prlimit(
        pid, resource.RLIMIT_DATA, (psutil.Process(pid).memory_info().data + SPARE_MEMORY, before[1])
    )
    yield stack.tenant()
    resource.prlimit(pid, resource.RLIMIT_DATA, before)
    assert stack.connection.pids["gateway"] == [pid]
    assert "MemoryError" not in stack.log("gateway")


def refusal(response):
    assert response.headers["content-type"] == "application/problem+json"
    return response.status_code, response.json()["detail"]


def connect(url):
    return socket.create_connection((url.host, url.port), timeout=60)


def answer_on(connection):
    response = HTTPResponse(connection)
    response.begin()
    return response.status, json.loads(response.read())["detail"]


def answer_to(url, *pieces):
    """The answer to a request that is never finished."""
    with connect(url) as connection:
        with suppress(ConnectionError):
            connection.sendall(b"".join(pieces))
        return answer_on(connection)


def head(path, *headers):
    return "\r\n".join([f"POST {path} HTTP/1.1", "Host: emery", *headers, "", ""]).encode()


@pytest.mark.parametrize("path", WAYS_IN)
def test_a_body_past_the_limit_is_refused_before_it_ends(tenant, path):
    too_large = (413, "A request body is limited to 4 MiB.")
    assert answer_to(tenant.base_url, head(path, f"Content-Length: {2**40}")) == too_large
    chunks = [b"100000\r\n" + b" " * MIB + b"\r\n"] * 5
    assert answer_to(tenant.base_url, head(path, "Transfer-Encoding: chunked"), *chunks) == too_large


@pytest.mark.parametrize("path", WAYS_IN)
def test_a_compressed_body_is_refused_unopened(tenant, path):
    response = tenant.post(path, content=gzip.compress(b" " * 5 * MIB), headers={"Content-Encoding": "gzip"})
    assert refusal(response)[0] == 415


@pytest.mark.parametrize(
    "start",
    [
        b"GET /health?",
        b"GET /health HTTP/1.1\r\nX-Long: ",
        head("/mcp", "Transfer-Encoding: chunked") + b"0\r\nX-Trailer: ",
    ],
    ids=["url", "header", "trailer"],
)
def test_a_head_past_the_limit_is_refused_before_it_ends(tenant, start):
    status, detail = answer_to(tenant.base_url, start + b"x" * 2**17)
    assert (status, "64 KiB" in detail) == (431, True)


def test_a_head_under_the_limit_is_taken_again_and_again(tenant):
    for _ in range(3):
        ok(tenant.post("/v1/events/tasks", json=task(), headers={"X-Long": "x" * 60_000}))


@pytest.mark.parametrize(
    ("path", "body", "status", "named"),
    [
        ("/v1/events/skill-executions", [{}] * 1001, 413, "1,000 events"),
        (
            "/v1/trajectories",
            PIECE | {"items": [{"role": "user", "content": "a"}] * 10_001},
            413,
            "10,000 items",
        ),
        ("/v1/skills", SKILL | {"code": "#" * (2**18 + 1)}, 422, "256 KiB"),
        ("/v1/sandbox/execute", {"code": "#" * (2**18 + 1)}, 422, "256 KiB"),
        ("/v1/mutations", {"skill": "f", "goal": "speed", "code": "#" * (2**18 + 1)}, 422, "256 KiB"),
        ("/v1/skills", SKILL | {"cases": [{"input": {}, "expected": 1}] * 1001}, 422, "1000"),
        ("/v1/sandbox/execute", {"code": "", "timeout": 301}, 422, "300"),
        ("/v1/experiments", {"skill": "f", "goal": "speed", "iterations": 201}, 422, "200"),
        ("/execute_step", STEP | {"entry_point": "a.B", "test_examples": [{}] * 1001}, 422, "1000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_value_past_its_limit_is_refused_with_the_limit(tenant, path, body, status, named):
    given, detail = refusal(tenant.post(path, json=body))
    assert (given, named in detail) == (status, True), detail


@pytest.mark.parametrize("path", ["/v1/trajectories", "/v1/variants", "/mcp"])
def test_json_nested_a_million_deep_is_refused(tenant, path):
    assert tenant.post(path, content=b"[" * MIB + b"]" * MIB, headers=MCP).status_code in (400, 422)


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("POST", "/v1/events/tasks", lambda: task(examples=[{}] * 1_300_000)),
        ("POST", "/v1/trajectories", lambda: PIECE | {"items": [1] * 2_000_000}),
        ("PATCH", "/v1/settings", lambda: {"auto_dev": {f"{n:x}": 0 for n in range(400_000)}}),
        ("POST", "/mcp", lambda: [{}] * 1_300_000),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_body_with_a_fault_in_every_value_gets_a_short_answer(tenant, method, path, body):
    response = tenant.request(method, path, content=json.dumps(body(), separators=(",", ":")), headers=MCP)
    assert response.status_code in (400, 422)
    assert len(response.content) < 10_000


def test_more_large_bodies_at_once_than_fit_in_memory_are_answered_or_told_to_retry(tenant):
    body = b'{"padding": "%s"}' % (b"x" * (4 * MIB - 20))
    start = head("/v1/skills", f"Content-Length: {len(body)}", f"Authorization: Bearer {tenant.api_key}")
    with ExitStack() as opened:
        connections = [
            opened.enter_context(connect(tenant.base_url)) for _ in range(SPARE_MEMORY // len(body) + 10)
        ]
        for part in (start, body[:-1], body[-1:]):
            for connection in connections:
                connection.sendall(part)
        assert {answer_on(connection)[0] for connection in connections} == {422, 503}
    ok(tenant.post("/v1/events/tasks", json=task(error_trace="x " * 200_000)))


class Impatient(BoundedConnection):
    arrival_seconds = 0.5


@pytest.fixture(scope="module")
async def impatient_server():
    async def app(scope, receive, send):
        while (await receive()).get("more_body"):
            pass
        await asyncio.sleep(2 * Impatient.arrival_seconds)
        await problem(404, "Slow to answer.")(scope, receive, send)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = httpx.URL(scheme="http", host="127.0.0.1", port=listener.getsockname()[1])
        server = uvicorn.Server(
            uvicorn.Config(Admission(app), http=Impatient, lifespan="off", log_config=None)
        )
        serving = asyncio.create_task(server.serve([listener]))
        yield url
        server.should_exit = True
        await serving


async def test_a_request_must_arrive_in_time_but_its_answer_may_take_longer(impatient_server):
    unfinished = [
        b"",
        b"POST / HT",
        head("/", "Content-Length: 9") + b"{",
        head("/", "Transfer-Encoding: chunked"),
    ]
    answers = await asyncio.gather(
        *(asyncio.to_thread(answer_to, impatient_server, start) for start in [*unfinished, head("/")])
    )
    assert [status for status, _ in answers] == [408, 408, 408, 408, 404]
