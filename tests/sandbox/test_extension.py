import socket
import subprocess
import sys
from pathlib import Path

import pytest

from emery.sandbox.backend import CannotIsolate
from emery.sandbox.local import LocalSandbox
from emery.sandbox_runner.backends import backends_to_try
from emery.sandbox_runner.settings import RunnerSettings
from tests.sandbox.conftest import unavailable
from tests.sandbox.runs import expressions, statuses

EXAMPLE = Path(__file__).parents[2] / "examples/extensions/sandbox-backend"


def chosen(name):
    return backends_to_try(RunnerSettings.model_construct(sandbox_backend=name))


def test_the_weak_backend_is_used_only_when_it_is_named():
    assert [backend.name for backend in chosen("auto")] == ["native", "docker"]
    assert [backend.name for backend in chosen("subprocess")] == ["subprocess"]
    with pytest.raises(CannotIsolate, match="Choose from auto, native, docker, subprocess"):
        chosen("nonsense")


async def test_an_installed_backend_is_found_by_its_name(tmp_path, monkeypatch):
    if subprocess.run(["sh", "-c", "unshare -rn true"], capture_output=True).returncode:
        unavailable("the example needs user namespaces")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=EXAMPLE, check=True, capture_output=True)
    monkeypatch.syspath_prepend(next(tmp_path.glob("*.whl")))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        async with LocalSandbox(*chosen("offline")) as sandbox:
            result = await sandbox.run(
                expressions("1", f"socket.create_connection({listener.getsockname()})")
            )
    assert (result.environment, statuses(result)) == ("offline", ["returned", "raised"])
