import os

import pytest

from emery.sandbox.backend import CannotIsolate
from emery.sandbox.docker.backend import DockerBackend
from emery.sandbox.local import LocalSandbox
from emery.sandbox.native.backend import NativeBackend
from emery.sandbox.packages import Packages
from emery.sandbox.process import SubprocessBackend
from tests.sandbox.engine import IMAGE, private_engine, why_no_engine
from tests.sandbox.wheels import make_wheel


def unavailable(reason):
    (pytest.fail if os.getenv("CI") else pytest.skip)(reason)


@pytest.fixture(scope="package")
def docker_host():
    if reason := why_no_engine():
        unavailable(reason)
    with private_engine() as host:
        yield host


@pytest.fixture(scope="package")
def packages(tmp_path_factory):
    index = tmp_path_factory.mktemp("index")
    make_wheel(index, "greeting", "1.0", "WORD = 'hello'")
    make_wheel(index, "greeting", "2.0", "WORD = 'hi'")
    (index / "sourceonly-1.0.tar.gz").touch()
    return Packages(tmp_path_factory.mktemp("packages"), ["--no-index", "--find-links", str(index)])


@pytest.fixture(scope="module")
def backend(request):
    match request.param:
        case "native":
            return NativeBackend()
        case "native-without-namespaces":
            return NativeBackend(namespaces=False)
        case "docker":
            return DockerBackend(IMAGE, host=request.getfixturevalue("docker_host"))
        case "subprocess":
            return SubprocessBackend()


@pytest.fixture(scope="module")
async def box(backend, packages):
    """A sandbox on each backend that the module asks for."""
    try:
        async with LocalSandbox(backend, slots=2, packages=packages, preloadable=["pydantic"]) as sandbox:
            yield sandbox
    except CannotIsolate as error:
        unavailable(str(error))
