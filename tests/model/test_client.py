import asyncio
import socket
import subprocess
import sys
from typing import Any, get_args

import pytest
from pydantic import BaseModel, Field

from emery.llm import connection
from emery.llm.model import Model
from emery.rpc.errors import Unavailable
from tests.fixtures.model import message, raw, stall, status, text, tool_use


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(connection, "LONGEST_PAUSE", 0.01)


class Grade(BaseModel):
    score: float = Field(ge=0, le=1)
    detail: Any = None


class Name(BaseModel):
    name: str


@pytest.mark.parametrize("key", [None, ""])
def test_without_a_key_there_is_no_model(monkeypatch, key):
    if key is not None:
        monkeypatch.setenv("ANTHROPIC_API_KEY", key)
    assert Model.from_environment() is None


def test_the_default_model_is_one_the_sdk_lists(monkeypatch):
    from anthropic.types import Model as Known

    monkeypatch.setenv("ANTHROPIC_API_KEY", "key")
    assert Model.from_environment().settings.name in get_args(get_args(Known)[0])


def test_the_sdk_is_not_imported_at_start_up():
    program = (
        "import sys, emery.llm.model as m; m.Model.from_environment(); print('anthropic' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], env={"ANTHROPIC_API_KEY": "k"}, capture_output=True
    )
    assert done.stdout == b"False\n"


async def test_the_environment_chooses_the_server_the_model_and_the_longest_reply(
    model_server, marker, monkeypatch
):
    settings = {**model_server.environment, "EMERY_MODEL": "small", "EMERY_MODEL_MAX_TOKENS": "77"}
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    model = Model.from_environment()
    await model.ask("Be brief.", marker, max_tokens=1000)
    await model.aclose()
    [request] = model_server.requests_with(marker)
    assert (request["model"], request["max_tokens"], request["system"]) == ("small", 77, "Be brief.")


async def test_cache_reads_and_writes_are_counted_apart(scripted, marker):
    model = scripted(text("Hello", cache_read_input_tokens=7, cache_creation_input_tokens=3))
    reply = await model.ask("", marker)
    assert (reply.text, reply.problem) == ("Hello", None)
    assert (reply.usage.cache_read_tokens, reply.usage.cache_write_tokens, reply.usage.total) == (7, 3, 130)


async def test_a_lone_surrogate_stops_neither_a_prompt_nor_a_reply(scripted, marker):
    reply = await scripted("a\ud800").ask("", f"{marker} \udfff")
    assert reply.text == "a\\ud800"


@pytest.mark.parametrize(
    "outage",
    [
        status(429, {"Retry-After": "3600"}),
        status(529),
        status(500),
        raw(b"<html>Sign in</html>", headers={"Content-Type": "text/html"}),
        raw({"unexpected": True}),
    ],
    ids=["an hour's Retry-After", "overloaded", "server error", "not JSON", "not a message"],
)
async def test_an_outage_is_retried_and_then_reported_as_one(scripted, marker, outage):
    assert (await scripted(outage, outage, "Back again").ask("", marker)).text == "Back again"
    with pytest.raises(Unavailable):
        await scripted(outage).ask("", marker)


async def test_a_stall_is_retried(scripted, marker):
    assert (await scripted(stall(), "Awake", timeout=1).ask("", marker)).text == "Awake"


async def test_the_deadline_ends_a_call_whose_request_is_still_waiting(scripted, marker):
    with pytest.raises(Unavailable, match=r"within 0\.2 s"):
        await scripted(stall(), deadline=0.2).ask("", marker)


@pytest.mark.parametrize("waiting", [stall(), status(429, {"Retry-After": "3600"})], ids=["stall", "pause"])
async def test_shutdown_does_not_wait_for_the_model(scripted, marker, monkeypatch, waiting):
    monkeypatch.setattr(connection, "LONGEST_PAUSE", 3600)
    model = scripted(waiting, deadline=10**6, timeout=10**6)
    call = asyncio.create_task(model.ask("", marker))
    await asyncio.to_thread(waiting.reached.wait)
    call.cancel()
    with pytest.raises(asyncio.CancelledError):
        await call
    await model.aclose()


async def test_a_server_that_is_down_is_an_outage(scripted, marker):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        model = scripted(base_url=f"http://127.0.0.1:{unused.getsockname()[1]}")
        with pytest.raises(Unavailable, match="ANTHROPIC_BASE_URL"):
            await model.ask("", marker)


@pytest.mark.parametrize(("number", "setting"), [(401, "ANTHROPIC_API_KEY"), (404, "EMERY_MODEL")])
async def test_a_wrong_setting_is_named_and_not_retried(scripted, marker, model_server, number, setting):
    with pytest.raises(Unavailable, match=setting):
        await scripted(status(number)).ask("", marker)
    assert len(model_server.requests_with(marker)) == 1


async def test_a_request_that_can_never_work_is_a_failed_try(scripted, marker, model_server):
    reply = await scripted(status(400, detail="prompt is too long")).ask("", marker)
    assert "prompt is too long" in reply.problem
    assert len(model_server.requests_with(marker)) == 1


async def test_a_tool_call_is_a_usable_reply_that_can_be_sent_back(scripted, marker, model_server):
    model = scripted(tool_use("read", path="a.py"), "Done")
    tools = [{"name": "read", "input_schema": {"type": "object"}}]
    messages = [{"role": "user", "content": marker}]
    reply = await model.converse("", messages, tools)
    [call] = reply.tool_calls
    assert (reply.problem, call.name, call.input) == (None, "read", {"path": "a.py"})
    await model.converse("", [*messages, {"role": "assistant", "content": reply.content}], tools)
    sent = model_server.requests_with(marker)[-1]
    assert (sent["tools"], sent["messages"][1]["content"][0]["id"]) == (tools, call.id)


async def test_the_schema_goes_to_the_server_and_into_the_prompt(scripted, marker, model_server):
    assert (await scripted('{"name": "Ada"}').ask_for(Name, "", marker)).value == Name(name="Ada")
    [request] = model_server.requests_with(marker)
    assert "name" in request["output_config"]["format"]["schema"]["properties"]
    assert '"required":["name"]' in request["system"]


async def test_an_object_is_found_among_thinking_prose_and_fences(scripted, marker):
    model = scripted('<think>{"score": 0.1}</think>Use {braces}:\n```json\n{"score": 0.5}\n```\nDone.')
    assert (await model.ask_for(Grade, "", marker)).value == Grade(score=0.5)


@pytest.mark.parametrize(
    ("reply", "problem"),
    [
        ('{"score": 7}', "score: Input should be less than or equal to 1"),
        ('{"wrapped": {"score": 1}}', "score: Field required"),
        ("No.", "no JSON object"),
        (text('{"score": 1}', stop_reason="max_tokens"), "cut off"),
        (message(), "no text"),
    ],
)
async def test_a_structured_reply_is_checked_in_code_and_always_counted(scripted, marker, reply, problem):
    parsed = await scripted(reply).ask_for(Grade, "", marker)
    assert (parsed.value, parsed.usage.total) == (None, 120)
    assert problem in parsed.problem
