"""A private Docker engine, with an image made from this machine's Python so that nothing is pulled."""

import os
import re
import shutil
import subprocess
import sysconfig
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

import docker

from emery.sandbox.launch import PYTHON
from tests.waiting import eventually

IMAGE = "emery-test-python:local"
LEFT_OUT = re.compile(
    r"/(test|site-packages|dist-packages|idlelib|tkinter|ensurepip|config-3[^/]*)$|\.opt-\d\.pyc$"
)


def why_no_engine():
    if os.getuid() != 0:
        return "starting a private Docker engine needs root"
    return None if shutil.which("dockerd") else "dockerd is not installed"


@contextmanager
def private_engine():
    """Yields the engine's address."""
    with tempfile.TemporaryDirectory(prefix="emery-docker-") as folder, open(f"{folder}/log", "w") as log:
        host = f"unix://{folder}/socket"
        Path(folder, "daemon.json").write_text("{}")
        # Its own mounts and network, so that it leaves nothing behind and can't touch the host's.
        command = [
            *[
                "unshare",
                "--mount",
                "--net",
                "dockerd",
                "--host",
                host,
                "--config-file",
                f"{folder}/daemon.json",
            ],
            *["--data-root", f"{folder}/data", "--exec-root", f"{folder}/run", "--pidfile", f"{folder}/pid"],
            *["--bridge=none", "--iptables=false", "--ip-forward=false"],
        ]
        daemon = subprocess.Popen(command, stdout=log, stderr=log)
        try:
            eventually(lambda: daemon.poll() is not None or os.path.exists(f"{folder}/socket"))
            assert daemon.poll() is None, Path(log.name).read_text()
            with docker.APIClient(host, version="auto", timeout=120) as engine:
                _import_python(engine, f"{folder}/python.tar")
            yield host
        finally:
            daemon.terminate()
            daemon.wait()


def _import_python(engine, archive):
    stdlib = sysconfig.get_path("stdlib")
    linked = subprocess.run(
        ["ldd", PYTHON, *Path(stdlib).glob("lib-dynload/*.so")], capture_output=True, text=True
    )
    libraries = set(re.findall(r"(/\S+) \(0x", linked.stdout))
    with tarfile.open(archive, "w", dereference=True) as tar:
        tar.add(stdlib, filter=lambda member: None if LEFT_OUT.search(member.name) else member)
        tar.add(PYTHON, f"{os.path.dirname(PYTHON)}/python3")
        for library in libraries:
            tar.add(library, os.path.normpath(library))
    repository, tag = IMAGE.split(":")
    engine.import_image_from_file(archive, repository, tag, changes=[f"ENV PATH={os.path.dirname(PYTHON)}"])
