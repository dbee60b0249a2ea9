import socket
import subprocess
import sys

import pytest

from tests.fixtures.stack import EMERY


def refusal(*command):
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 1 and "Traceback" not in run.stderr, run.stderr
    return run.stderr


def test_a_taken_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        assert f"Can't listen on port {port}" in refusal(EMERY, "up", "--data", tmp_path, "--port", port)


def test_a_data_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    assert "Can't keep data in" in refusal(EMERY, "up", "--data", tmp_path / "file", "--port", "0")


@pytest.mark.parametrize("command", [["up"], ["serve", "gateway"]])
def test_without_the_server_a_command_says_what_to_install(command):
    missing = ["aiokafka", "anthropic", "asyncpg", "fastapi", "grpc", "libcst", "uvloop"]
    script = (
        f"import sys; sys.modules.update(dict.fromkeys({missing})); from emery.cli.main import app; app()"
    )
    assert "pip install '.[all]'" in refusal(sys.executable, "-c", script, *command)


def test_a_misconfigured_service_names_the_settings_but_not_their_values(monkeypatch):
    monkeypatch.setenv("EMERY_SERVICE_TOKEN", "hunter2")
    message = refusal(EMERY, "serve", "sandbox-runner")
    assert "EMERY_KAFKA: is not set" in message and "EMERY_SERVICE_TOKEN: is under 16" in message
    assert "hunter2" not in message
