"""What can be told from the file. `make test-containers` runs it."""

import re
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.deploy.environments import NOT_FOR_RUNNERS, SERVICES, config_of

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def services():
    made = subprocess.check_output([ROOT / "deploy" / "new-secrets"], text=True)
    secrets = dict(line.split("=") for line in made.split())

    def fill(match):
        name, default = match.groups()
        return secrets[name] if default is None else default

    return yaml.safe_load(
        re.sub(r"\$\{(\w+)(?::-([^}]*)|:\?[^}]*)?\}", fill, (ROOT / "docker-compose.yml").read_text())
    )["services"]


def test_each_service_accepts_its_variables(services):
    for name in SERVICES:
        config_of(name, {key: str(value or "") for key, value in services[name]["environment"].items()})
        assert services[name]["command"] == f"serve {name}"


def test_only_the_gateway_is_published(services):
    assert [name for name, service in services.items() if "ports" in service] == ["gateway"]


def test_runners_have_no_database_secret_key_or_model_key(services):
    runner = services["sandbox-runner"]
    assert not [name for name in runner["environment"] if name.startswith(NOT_FOR_RUNNERS)]
    assert not set(runner.get("networks", ["default"])) & set(services["postgres"]["networks"])


def test_every_mounted_file_exists(services):
    sources = [volume.split(":")[0] for service in services.values() for volume in service.get("volumes", [])]
    assert [path for path in sources if path.startswith("./") and not (ROOT / path).exists()] == []
