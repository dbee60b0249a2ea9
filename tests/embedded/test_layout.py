import json
import socket

import pytest

from emery.embedded.credentials import Credentials, load_credentials
from emery.embedded.errors import StackError
from emery.embedded.layout import SERVICES, Layout, service_environment
from emery.embedded.ports import HOST, Ports
from emery.embedded.stack import local_stack


@pytest.fixture
def layout():
    with Ports() as ports:
        yield Layout.reserve(ports, 0, runners=3, copies=2)


def test_the_runner_is_told_no_secret_but_the_service_token(layout, tmp_path, monkeypatch):
    for name in ("ANTHROPIC_API_KEY", "EMERY_POSTGRES", "EMERY_API_KEY", "EMERY_MODEL", "CLOUD_TOKEN"):
        monkeypatch.setenv(name, "private")
    credentials = Credentials(secret_key="private", admin_key="private")
    runner = layout.environment(tmp_path, credentials, "sandbox-runner")
    assert "private" not in runner.values()
    assert runner["EMERY_SERVICE_TOKEN"] == credentials.service_token
    assert layout.environment(tmp_path, credentials, "memento")["ANTHROPIC_API_KEY"] == "private"


def test_only_the_gateway_has_the_admin_key(layout, tmp_path, monkeypatch):
    monkeypatch.setenv("EMERY_ADMIN_KEY", "for another stack")
    told = [
        name for name in SERVICES if "EMERY_ADMIN_KEY" in layout.environment(tmp_path, Credentials(), name)
    ]
    assert told == ["gateway"]


def test_the_users_settings_are_passed_on_but_cannot_rewire_the_stack(layout, tmp_path, monkeypatch):
    monkeypatch.setenv("EMERY_SOME_LIMIT", "7")
    monkeypatch.setenv("EMERY_HOST", "elsewhere")
    fitness = layout.environment(tmp_path, Credentials(), "fitness")
    assert (fitness["EMERY_SOME_LIMIT"], fitness["EMERY_HOST"]) == ("7", HOST)


def test_each_copy_has_its_own_port_and_folder_and_peers_know_them_all(layout, tmp_path):
    first, second = (layout.environment(tmp_path, Credentials(), "memento", copy) for copy in (1, 2))
    assert first["EMERY_DATA"] != second["EMERY_DATA"]
    peers = json.loads(first["EMERY_PEERS"])
    assert peers["memento"] == f"{HOST}:{first['EMERY_PORT']},{HOST}:{second['EMERY_PORT']}"
    assert len(set(json.loads(first["EMERY_RUNNERS"]))) == 3


async def test_the_number_of_brokers_in_a_folder_cannot_change(tmp_path):
    (tmp_path / "kafka").mkdir()
    (tmp_path / "kafka" / "server.properties").touch()
    with pytest.raises(StackError, match="--brokers 1"):
        await local_stack(tmp_path, brokers=3).__aenter__()


def test_a_stack_that_is_not_running_has_no_environment(tmp_path):
    with pytest.raises(StackError, match="isn't running"):
        service_environment(tmp_path, "memento")


def test_a_port_that_another_stack_asked_for_is_refused_before_either_listens():
    with Ports() as free, Ports() as first, Ports() as second:
        port = first.reserve(free.reserve())
        with pytest.raises(StackError, match=f"port {port}"):
            second.reserve(port)


def test_a_reserved_port_is_held_between_one_server_and_the_next():
    with Ports() as ports:
        port = ports.reserve()
        for _ in range(2):
            socket.create_server((HOST, port)).close()
            with socket.socket() as stranger, pytest.raises(OSError):
                stranger.bind((HOST, port))


def test_data_without_its_secrets_is_left_alone(tmp_path):
    (tmp_path / "postgres").mkdir()
    with pytest.raises(StackError, match=r"no secrets\.json"):
        load_credentials(tmp_path)
