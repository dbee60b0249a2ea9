"""Kafka, PostgreSQL and the seven services, each in its own process."""

import shutil
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from emery.client.connection import CONNECTION_FILE, LocalConnection
from emery.embedded.binaries import JAVA, POSTGRESQL
from emery.embedded.credentials import Credentials, create_tenant, load_credentials
from emery.embedded.errors import StackError
from emery.embedded.files import private_folder, write_private
from emery.embedded.kafka import start_kafka
from emery.embedded.layout import GATEWAY, LAYOUT_FILE, RUNNER, SERVICES, Layout, service_folder
from emery.embedded.ports import HOST, Ports
from emery.embedded.postgres import Postgres
from emery.embedded.probes import gateway_is_ready, service_is_ready
from emery.embedded.program import Program, label
from emery.embedded.supervisor import Supervisor, supervising, together

CONNECTIONS_PER_COPY = 200


@asynccontextmanager
async def local_stack(
    data_dir: Path, *, port: int = 0, runners: int = 1, copies: int = 1, brokers: int = 1
) -> AsyncIterator[LocalConnection]:
    """Yields once everything is ready, or raises StackError. On leaving, stops it all and keeps the data.

    What dies is restarted by the running event loop, which also keeps the connection's `pids` current.
    """
    data_dir = _writable(data_dir)
    _check_brokers(data_dir, brokers)
    with Ports() as ports:
        async with supervising(data_dir, data_dir / CONNECTION_FILE, data_dir / LAYOUT_FILE) as supervisor:
            layout = Layout.reserve(ports, port, runners, copies, brokers)
            write_private(data_dir / LAYOUT_FILE, layout.model_dump_json())
            connection = await _Launch(supervisor, data_dir, layout, load_credentials(data_dir)).run(copies)

            def publish() -> None:
                connection.pids = supervisor.pids
                write_private(data_dir / CONNECTION_FILE, connection.model_dump_json(indent=2))

            supervisor.on_restart = publish
            publish()
            yield connection


@asynccontextmanager
async def temporary_stack(*, runners: int = 1) -> AsyncIterator[LocalConnection]:
    """A stack on free ports whose data is deleted afterwards."""
    with TemporaryDirectory(prefix="emery-") as folder:
        async with local_stack(Path(folder), runners=runners) as connection:
            yield connection


@dataclass
class _Launch:
    supervisor: Supervisor
    data_dir: Path
    layout: Layout
    credentials: Credentials

    async def run(self, copies: int) -> LocalConnection:
        layout, credentials = self.layout, self.credentials
        url = f"http://{layout.addresses(GATEWAY)[0]}"
        database = Postgres(layout.postgres, credentials.postgres_password)
        # First, so that no service runs out of time waiting for a slow download.
        await together(JAVA.provide(), POSTGRESQL.provide())
        async with httpx.AsyncClient(base_url=url, trust_env=False, timeout=60) as gateway:
            await together(
                *(self._start_broker(node) for node in range(1, len(layout.brokers) + 1)),
                self._start_services(database, gateway, copies),
            )
            if credentials.tenant is None:
                credentials.tenant = await create_tenant(gateway, credentials.admin_key)
                credentials.save(self.data_dir)
        return LocalConnection(
            url=url,
            admin_key=credentials.admin_key,
            tenant_id=credentials.tenant.id,
            api_key=credentials.tenant.api_key,
            webhook_secret=credentials.tenant.webhook_secret,
            kafka=layout.kafka,
            postgres=database.dsn,
            pids=self.supervisor.pids,
            metrics={
                name: [f"http://{HOST}:{port}" for port in ports] for name, ports in layout.metrics.items()
            },
        )

    async def _start_broker(self, node: int) -> None:
        folder, quorum = self.data_dir / label("kafka", node), self.layout.controllers
        await start_kafka(self.supervisor, folder, self.layout.brokers[node - 1], quorum[node - 1], quorum)

    async def _start_services(self, database: Postgres, gateway: httpx.AsyncClient, copies: int) -> None:
        # Services wait for a server that is down, but a missing role would look like a wrong password.
        roles = [name for name in SERVICES if name != RUNNER]
        await database.start(
            self.supervisor, self.data_dir / "postgres", roles, CONNECTIONS_PER_COPY * copies
        )
        await together(
            *(
                self.supervisor.start(
                    self._program(name, copy),
                    partial(gateway_is_ready, gateway, port)
                    if name == GATEWAY
                    else partial(service_is_ready, port),
                )
                for name, ports in self.layout.services.items()
                for copy, port in enumerate(ports, 1)
            )
        )

    def _program(self, service: str, copy: int) -> Program:
        folder = private_folder(service_folder(self.data_dir, service, copy))
        shutil.rmtree(folder / "tmp", ignore_errors=True)
        private_folder(folder / "tmp")
        # -P: nothing that a service stores in its folder can be imported.
        command = [sys.executable, "-P", "-m", "emery.cli.serve", service]
        environment = self.layout.environment(self.data_dir, self.credentials, service, copy)
        environment["EMERY_METRICS_PORT"] = str(self.layout.metrics[service][copy - 1])
        return Program(service, command, folder, environment, copy)


def _check_brokers(data_dir: Path, brokers: int) -> None:
    if brokers not in (1, 3):
        raise StackError(f"--brokers must be 1 or 3, not {brokers}.")
    made_with = len(list(data_dir.glob("kafka*/server.properties")))
    if made_with not in (0, brokers):
        raise StackError(f"{data_dir} was made with --brokers {made_with}, and that can't be changed.")


def _writable(data_dir: Path) -> Path:
    try:
        folder = private_folder(data_dir.expanduser().resolve())
        (folder / "supervisor.lock").touch()
    except OSError as error:
        raise StackError(f"Can't keep data in {data_dir}: {error.strerror}.") from error
    return folder
