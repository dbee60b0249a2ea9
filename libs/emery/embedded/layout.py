"""Where each part of a running stack listens, and what each service is told."""

import json
import os
from pathlib import Path
from typing import Self

from pydantic import BaseModel

from emery.embedded.credentials import Credentials, load_credentials
from emery.embedded.errors import StackError
from emery.embedded.ports import HOST, Ports
from emery.embedded.postgres import Postgres
from emery.embedded.program import label

LAYOUT_FILE = "ports.json"
GATEWAY, RUNNER = "gateway", "sandbox-runner"
SERVICES = (GATEWAY, "reflection", "memento", "evolver", RUNNER, "fitness", "advisor")

# Prefixes of the user's variables that are passed on. The runner is beside untrusted code, so it gets fewer.
SYSTEM = ("PATH", "HOME", "LANG", "LC_", "TZ", "PYTHON", "LD_LIBRARY_PATH")
NETWORK = ("SSL_CERT_", "HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY", "NO_PROXY")
FOR_ALL = ("EMERY_", "OTEL_", "DOCKER_", "UV_", *SYSTEM, *NETWORK)
FOR_TRUSTED = (*FOR_ALL, "ANTHROPIC_", "PYTHONPATH")
FOR_NONE = ("EMERY_POSTGRES", "EMERY_SECRET_KEY", "EMERY_ADMIN_KEY", "EMERY_API_KEY", "EMERY_METRICS_PORT")


class Layout(BaseModel):
    brokers: list[int]
    controllers: list[int]
    postgres: int
    services: dict[str, list[int]]
    """A port for each copy."""
    metrics: dict[str, list[int]]

    @classmethod
    def reserve(cls, ports: Ports, port: int, runners: int, copies: int, brokers: int = 1) -> Self:
        services = {GATEWAY: [ports.reserve(port), *(ports.reserve() for _ in range(copies - 1))]}
        for name in SERVICES[1:]:
            services[name] = [ports.reserve() for _ in range(runners if name == RUNNER else copies)]
        return cls(
            brokers=[ports.reserve() for _ in range(brokers)],
            controllers=[ports.reserve() for _ in range(brokers)],
            postgres=ports.reserve(),
            services=services,
            metrics={name: [ports.reserve() for _ in each] for name, each in services.items()},
        )

    @property
    def kafka(self) -> str:
        return ",".join(f"{HOST}:{port}" for port in self.brokers)

    def addresses(self, service: str) -> list[str]:
        return [f"{HOST}:{port}" for port in self.services[service]]

    def environment(
        self, data_dir: Path, credentials: Credentials, service: str, copy: int = 1
    ) -> dict[str, str]:
        folder = service_folder(data_dir, service, copy)
        variables = _inherited(service) | {
            "EMERY_KAFKA": self.kafka,
            "EMERY_REPLICAS": str(len(self.brokers)),
            "EMERY_SERVICE_TOKEN": credentials.service_token,
            "EMERY_HOST": HOST,
            "EMERY_PORT": str(self.services[service][copy - 1]),
            "EMERY_LOCAL": "true",
            "EMERY_DATA": str(folder),
            "TMPDIR": str(folder / "tmp"),
            "PYTHONUNBUFFERED": "1",
            "no_grpc_proxy": HOST,
        }
        if service != RUNNER:
            peers = {name: ",".join(self.addresses(name)) for name in SERVICES if name != RUNNER}
            variables |= {
                "EMERY_POSTGRES": Postgres(self.postgres, credentials.postgres_password).role_dsn(service),
                "EMERY_PEERS": json.dumps(peers),
                "EMERY_RUNNERS": json.dumps(self.addresses(RUNNER)),
                "EMERY_SECRET_KEY": credentials.secret_key,
            }
        if service == GATEWAY:
            variables["EMERY_ADMIN_KEY"] = credentials.admin_key
        return variables


def service_folder(data_dir: Path, service: str, copy: int) -> Path:
    return data_dir / "services" / label(service, copy)


def service_environment(data_dir: Path, service: str) -> dict[str, str]:
    """The whole environment of the first copy of `service`, in the stack that is running in `data_dir`."""
    if service not in SERVICES:
        raise StackError(f"There is no service {service!r}. Choose from {', '.join(SERVICES)}.")
    try:
        layout = Layout.model_validate_json((data_dir / LAYOUT_FILE).read_bytes())
    except FileNotFoundError:
        raise StackError(f"Emery isn't running in {data_dir}. Start it with `emery up`.") from None
    return layout.environment(data_dir.resolve(), load_credentials(data_dir), service)


def _inherited(service: str) -> dict[str, str]:
    def is_passed(name: str) -> bool:
        if service == RUNNER:
            return name.startswith(FOR_ALL) and not name.startswith((*FOR_NONE, "EMERY_MODEL"))
        return name.startswith(FOR_TRUSTED) and name not in FOR_NONE

    return {name: value for name, value in os.environ.items() if is_passed(name.upper())}
