"""PostgreSQL, as a process of this machine."""

import asyncio
import hmac
import os
import shutil
import signal
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from emery.embedded.binaries import POSTGRESQL
from emery.embedded.errors import StackError
from emery.embedded.files import private_folder, write_private
from emery.embedded.ports import HOST
from emery.embedded.probes import postgres_is_ready
from emery.embedded.program import Program
from emery.embedded.supervisor import Supervisor
from emery.embedded.unprivileged import unprivileged

INITDB_OPTIONS = (
    "--username=postgres",
    "--auth=scram-sha-256",
    "--encoding=UTF8",
    "--locale-provider=builtin",
    "--builtin-locale=C.UTF-8",
    "--locale=C",
    "--no-instructions",
)
SETTINGS = (
    f"--listen_addresses={HOST}",
    "--timezone=UTC",
    # Nothing goes to /tmp or /dev/shm.
    "--unix_socket_directories=",
    "--dynamic_shared_memory_type=mmap",
)
CREATE_DATABASE = r"""
SELECT 'CREATE DATABASE emery' WHERE NOT EXISTS (SELECT FROM pg_database WHERE datname = 'emery') \gexec
"""
CREATE_ROLE = r"""
\set role {role}
SELECT format('CREATE ROLE %I LOGIN PASSWORD %L', :'role', '{password}')
WHERE NOT EXISTS (SELECT FROM pg_roles WHERE rolname = :'role') \gexec
GRANT CREATE ON DATABASE emery TO :"role";
"""


@dataclass(frozen=True)
class Postgres:
    port: int
    password: str = field(repr=False)

    @property
    def dsn(self) -> str:
        """For the superuser."""
        return f"postgresql://postgres:{self.password}@{HOST}:{self.port}/emery"

    def role_dsn(self, service: str) -> str:
        role, password = self._login(service)
        return f"postgresql://{role}:{password}@{HOST}:{self.port}/emery"

    async def start(
        self, supervisor: Supervisor, folder: Path, services: Iterable[str] = (), connections: int = 200
    ) -> None:
        """Returns once the database `emery` exists, with a role for each service."""
        await POSTGRESQL.provide()
        write_private(private_folder(folder) / "password", self.password)
        prefix = unprivileged(folder)

        def program(binary: str, *arguments: str) -> Program:
            command = [*prefix, str(POSTGRESQL.path(binary)), *arguments]
            # SIGTERM would wait for every client to leave.
            return Program("postgres", command, folder, {"PATH": os.defpath}, stop_signal=signal.SIGINT)

        if not (folder / "data").exists():
            shutil.rmtree(folder / "draft", ignore_errors=True)
            await supervisor.run(program("initdb", "--pgdata=draft", "--pwfile=password", *INITDB_OPTIONS))
            (folder / "draft").rename(folder / "data")
        (folder / "password").unlink()
        # The folder is ours alone, so this is stale, and after a reboot it may name an unrelated process.
        (folder / "data" / "postmaster.pid").unlink(missing_ok=True)
        options = ("-D", "data", f"--port={self.port}", f"--max_connections={connections}", *SETTINGS)
        await supervisor.start(program("postgres", *options), lambda: postgres_is_ready(self.port))
        await asyncio.to_thread(self.create_roles, services)

    def create_roles(self, services: Iterable[str]) -> None:
        """Each role may create its own schema, and is subject to row-level security."""
        roles = (
            CREATE_ROLE.format(role=role, password=secret) for role, secret in map(self._login, services)
        )
        psql = subprocess.run(
            [
                POSTGRESQL.path("psql"),
                "-Xq",
                "-vON_ERROR_STOP=1",
                f"postgresql://postgres@{HOST}:{self.port}",
            ],
            input=CREATE_DATABASE + "".join(roles),
            env={"PGPASSWORD": self.password},
            capture_output=True,
            text=True,
        )
        if psql.returncode:
            raise StackError(f"Couldn't set up the database: {psql.stderr.strip()}")

    def _login(self, service: str) -> tuple[str, str]:
        role = f"emery_{service.replace('-', '_')}"
        return role, hmac.new(self.password.encode(), role.encode(), "sha256").hexdigest()
