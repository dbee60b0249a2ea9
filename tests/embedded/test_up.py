"""One stack's life, in order: it is used, damaged, killed, and started again."""

import os
import signal
import subprocess

import httpx
import psutil
import pytest

from emery.embedded.layout import SERVICES, service_environment
from tests.embedded.processes import descendants, is_alive
from tests.fixtures.stack import SMALL_PROOFS, Stack
from tests.waiting import eventually


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("up"), "--runners", "2") as stack:
        yield stack


def test_each_part_is_a_process_listed_in_a_private_file(own):
    pids = own.connection.pids
    assert set(pids) == {"kafka", "postgres", *SERVICES}
    assert len(pids["sandbox-runner"]) == 2
    assert all(is_alive(pid) for copies in pids.values() for pid in copies)
    assert (own.data / "connection.json").stat().st_mode & 0o777 == 0o600


def test_the_first_tenant_is_ready_to_learn(own):
    assert own.client(own.connection.api_key).get("/v1/settings").json()["auto_dev"]["enabled"]


def test_everything_listens_on_loopback_only(own):
    sockets = [
        socket
        for copies in own.connection.pids.values()
        for pid in copies
        for socket in psutil.Process(pid).net_connections("tcp")
    ]
    hosts = {socket.laddr.ip.removeprefix("::ffff:") for socket in sockets if socket.status == "LISTEN"}
    assert hosts == {"127.0.0.1"}


def test_another_command_can_take_a_services_place(own, monkeypatch):
    for name, value in SMALL_PROOFS.items():
        monkeypatch.setenv(name, value)
    running = psutil.Process(own.connection.pids["memento"][0]).environ()
    del running["EMERY_METRICS_PORT"]  # The running copy holds that one.
    given = service_environment(own.data, "memento")
    assert all(given[name] == value for name, value in running.items() if name.startswith("EMERY_"))


def test_a_second_up_on_the_same_folder_is_refused(own):
    second = subprocess.run(own.command, capture_output=True, text=True)
    assert second.returncode == 1 and "already running" in second.stderr
    assert own.client().get("/health").status_code == 200


def test_killed_parts_come_back_at_the_same_address(own):
    victims = {name: own.connection.pids[name] for name in ("kafka", "postgres", "gateway")}
    for [pid] in victims.values():
        os.kill(pid, signal.SIGKILL)
    eventually(lambda: all(own.connection.pids[name] != pids for name, pids in victims.items()))

    def takes_a_write():
        try:
            return own.tenant()
        except httpx.HTTPError:
            return None

    eventually(takes_a_write, 120)


def test_neither_sigkill_nor_sigterm_leaves_a_process_and_data_outlives_them(own):
    first, tenant = own.connection, own.tenant(failure_threshold=7)
    family = descendants(own.process.pid)
    own.process.kill()
    eventually(lambda: not any(map(is_alive, family)))
    assert not (own.data / "connection.json").exists()

    own.start()
    assert (own.connection.api_key, own.connection.admin_key) == (first.api_key, first.admin_key)
    assert own.client(tenant.api_key).get("/v1/settings").json()["auto_dev"]["failure_threshold"] == 7

    family = descendants(own.process.pid)
    assert own.stop() == 0
    assert not any(map(is_alive, family))
    assert not (own.data / "connection.json").exists()
