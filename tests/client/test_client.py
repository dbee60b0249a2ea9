import queue
import socket
import subprocess
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from emery.client import AsyncEmery, Emery, EmeryError

ECHO = "def echo(x):\n    return x\n"


@pytest.fixture
def emery(stack):
    with Emery(stack.url, stack.tenant().api_key, agent_id="support") as client:
        yield client


def test_replies_are_typed_and_refusals_keep_their_cause(emery):
    assert emery.register_skill("echo", ECHO, "echo").version == "1.0.0"
    assert emery.invoke("echo", {"x": [1]}).result == [1]
    with pytest.raises(EmeryError, match=r"There is no skill \.\.") as refusal:
        emery.skill("..")
    assert refusal.value.status == 404


async def test_the_async_client_has_the_same_methods_and_follows_events(stack):
    async with AsyncEmery(stack.url, stack.tenant().api_key) as emery:
        await emery.report_task("Sort the mail", "success", episode_id="a/b?c")
        assert (await emery.episode("a/b?c")).task_description == "Sort the mail"
        async for event in emery.events(after=-1):
            if event.type == "task_reported":
                break
        assert event.data["episode_id"] == "a/b?c"


def test_one_handlers_exception_does_not_stop_the_others(emery):
    heard, bus = queue.Queue(), emery.bus
    bus.on_task_fail(lambda _: 1 / 0)
    bus.on_task_fail(lambda task: heard.put(task.error_trace))
    bus.on_skill_execution(lambda execution: heard.put(execution.skill_name))

    @bus.on_task_success
    async def _(task):
        heard.put(task.task_description)

    bus.emit_task_fail("Sort the mail", "KeyError")
    bus.emit_task_fail("Refused, and taking no other report with it", examples="not cases")
    bus.emit_task_success("Post the mail")
    bus.emit_skill_execution("stamp", execution_seconds=0.1)
    assert [heard.get(timeout=60) for _ in range(3)] == ["KeyError", "Post the mail", "stamp"]

    bus.clear()
    bus.on_task_success(lambda _: heard.put("only this"))
    bus.emit_task_fail("Unheard")
    bus.emit_task_success("Heard")
    assert heard.get(timeout=60) == "only this"


def test_an_unreachable_emery_is_named():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(EmeryError, match=f"{url} can't be reached"):
            Emery(url, "key", retries=0).settings()


def test_a_server_that_is_not_emery_is_named(tmp_path):
    (tmp_path / "v1").mkdir()
    (tmp_path / "v1" / "settings").write_text("<html>Please sign in</html>")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        with pytest.raises(EmeryError, match=f"{url}/v1/settings answered, but not as Emery does"):
            Emery(url, "key").settings()


def test_the_client_and_the_command_line_import_no_server_package():
    heavy = (
        "{'aiokafka', 'asyncpg', 'grpc', 'fastapi', 'anthropic', 'libcst', 'pydantic_settings', 'jsonschema'}"
    )
    check = f"import sys, emery.client, emery.cli.main; sys.exit(str({heavy} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True, text=True).stderr == "set()\n"
