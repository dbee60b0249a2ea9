"""docker-compose.yml on a private engine. `make test-containers` gives these a network of their own."""

import os
import shutil
import socket
import subprocess
import time
import uuid
from pathlib import Path

import docker
import httpx
import pytest
import yaml

from tests.containers.images import BASE, CACHE, ROOT
from tests.waiting import eventually

URL = "http://127.0.0.1:8470"
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


class Patient(httpx.HTTPTransport):
    """Tries again after a 503, as the client library does: on a busy machine a new broker is slow to confirm."""

    def handle_request(self, request):
        request.headers["Idempotency-Key"] = uuid.uuid4().hex
        for _ in range(30):
            response = super().handle_request(request)
            if response.status_code != 503:
                break
            response.read()
            time.sleep(float(response.headers.get("Retry-After", 1)))
        return response


class Compose:
    def __init__(self, host, folder):
        self.engine = docker.DockerClient(host, version="auto", timeout=300)
        self._env_file = folder / ".env"
        self._env_file.write_bytes(subprocess.check_output([ROOT / "deploy" / "new-secrets"]))
        self.secrets = dict(line.split("=") for line in self._env_file.read_text().split())
        self.variables = {
            "PATH": os.environ["PATH"],
            "HOME": str(folder),
            "DOCKER_HOST": host,
            "COMPOSE_FILE": "docker-compose.yml:tests/containers/patient.yml",
            "COMPOSE_HTTP_TIMEOUT": "300",
            "COMPOSE_DOCKER_CLI_BUILD": "0",
            "EMERY_BASE": BASE,
        }

    def __call__(self, *arguments, check=True):
        command = ["docker-compose", "--project-name=emery", f"--env-file={self._env_file}", *arguments]
        run = subprocess.run(command, cwd=ROOT, env=self.variables, capture_output=True, text=True)
        assert not (check and run.returncode), run.stdout[-3000:] + run.stderr[-3000:]
        return run.stdout + run.stderr

    def containers(self, service=None):
        label = f"com.docker.compose.service={service}" if service else "com.docker.compose.project=emery"
        return self.engine.containers.list(all=True, filters={"label": label})

    def up(self, *options):
        def is_ready(container):
            assert not container.attrs["RestartCount"], container.logs(tail=30).decode()
            return container.attrs["State"].get("Health", {"Status": "healthy"})["Status"] == "healthy"

        self("up", "--detach", *options)
        eventually(lambda: min(map(is_ready, self.containers())), 900)

    def client(self, key):
        return httpx.Client(
            base_url=URL, headers={"Authorization": f"Bearer {key}"}, timeout=120, transport=Patient()
        )


@pytest.fixture(scope="session")
def engine_host(tmp_path_factory):
    """Its images are kept, so that a second run builds only what has changed."""
    names = [name for _, name in socket.if_nameindex()]
    assert not any(name.startswith(("e", "w", "docker")) for name in names), "Run `make test-containers`."
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    folder = tmp_path_factory.mktemp("engine")
    (folder / "daemon.json").write_text("{}")
    places = [f"--data-root={CACHE}/engine", f"--exec-root={folder}/run", f"--pidfile={folder}/pid"]
    command = ["dockerd", f"--host=unix://{folder}/socket", f"--config-file={folder}/daemon.json", *places]
    with open(folder / "log", "w") as log, subprocess.Popen(command, stdout=log, stderr=log) as daemon:
        try:
            eventually(lambda: daemon.poll() is not None or "API listen" in Path(log.name).read_text(), 300)
            assert daemon.poll() is None, Path(log.name).read_text()
            yield f"unix://{folder}/socket"
        finally:
            daemon.terminate()


@pytest.fixture(scope="session")
def compose(engine_host, tmp_path_factory):
    assert shutil.which("docker-compose"), "Install docker-compose."
    folder = tmp_path_factory.mktemp("compose")
    compose = Compose(engine_host, folder)
    tags = {"base": BASE, "kafka": SERVICES["kafka"]["image"], "postgres": SERVICES["postgres"]["image"]}
    for name, tag in tags.items():
        compose.engine.images.build(path=str(CACHE / name), tag=tag, rm=True)
    compose("build")
    compose("down", "--volumes")
    try:
        compose.up()
        yield compose
    finally:
        (folder / "logs").write_text(compose("logs", "--no-color"))
        compose("down", "--volumes")


@pytest.fixture
def tenant(compose):
    with compose.client(compose.secrets["EMERY_ADMIN_KEY"]) as admin:
        made = admin.post("/v1/tenants", json={"name": "contained"}).raise_for_status().json()
    with compose.client(made["api_key"]) as client:
        client.id, client.webhook_secret = made["id"], made["webhook_secret"]
        client.patch("/v1/settings", json={"auto_dev": {"enabled": True}}).raise_for_status()
        yield client
