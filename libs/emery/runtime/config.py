"""A service's configuration, from `EMERY_*` variables."""

import re
import ssl
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, FilePath, PositiveFloat, PositiveInt, SecretStr, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from emery.runtime.secret import StrongSecrets

NEEDS = {
    "kafka_ca": ["kafka_tls"],
    "kafka_cert": ["kafka_tls", "kafka_key"],
    "kafka_key": ["kafka_cert"],
    "kafka_sasl": ["kafka_username", "kafka_password"],
    "kafka_username": ["kafka_sasl"],
    "tls_cert": ["tls_key", "tls_ca"],
    "tls_key": ["tls_cert"],
    "tls_ca": ["tls_cert"],
}
"""Half of a secure set-up is refused, since it would quietly run in the clear."""


def variable(*path: object) -> str:
    return "EMERY_" + "__".join(map(str, path)).upper()


class Misconfigured(Exception):
    """Trying again won't help. The message names the variable to change."""


def _readable_certificates(path: Path) -> Path:
    try:
        ssl.create_default_context(cafile=path)
    except OSError as error:
        raise ValueError(f"{path} holds no readable PEM certificate: {error.strerror}") from None
    return path


def _hosts_and_ports(text: str) -> str:
    if not all(re.fullmatch(r"[^/\s]+:\d+", address) for address in text.split(",")):
        raise ValueError("must be host:port, with commas between several")
    return text


Addresses = Annotated[str, AfterValidator(_hosts_and_ports)]
Certificates = Annotated[FilePath, AfterValidator(_readable_certificates)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="EMERY_", env_nested_delimiter="__", env_ignore_empty=True, hide_input_in_errors=True
    )


class ProcessConfig(Settings):
    """What every service needs, the sandbox runner included."""

    host: str = "127.0.0.1"
    port: int = Field(ge=0, le=65535)
    service_token: StrongSecrets
    tls_ca: Certificates | None = None
    tls_cert: Certificates | None = None
    tls_key: FilePath | None = None
    kafka: Addresses
    kafka_tls: bool = False
    kafka_ca: Certificates | None = None
    """By default, the system's authorities."""
    kafka_cert: Certificates | None = None
    kafka_key: FilePath | None = None
    kafka_sasl: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    kafka_username: str | None = None
    kafka_password: SecretStr | None = None
    topic_prefix: str = "emery"
    partitions: PositiveInt = 8
    """Used when the topics are first made. The number can't change afterwards."""
    replicas: PositiveInt | None = None
    """By default three, or as many as there are brokers."""
    kafka_timeout: PositiveFloat = 3
    session_timeout: PositiveFloat = 6
    data: Path | None = None
    local: bool = False
    """Set by `emery up`."""

    @model_validator(mode="after")
    def _check_security(self) -> Self:
        for name, needed in NEEDS.items():
            if getattr(self, name) and (missing := [other for other in needed if not getattr(self, other)]):
                raise ValueError(f"{variable(name)} needs {' and '.join(map(variable, missing))}.")
        for cert, key in [("kafka_cert", "kafka_key"), ("tls_cert", "tls_key")]:
            if getattr(self, cert):
                try:
                    ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(
                        getattr(self, cert), getattr(self, key), password=""
                    )
                except OSError:
                    raise ValueError(
                        f"{variable(key)} isn't a readable, unencrypted PEM key for {variable(cert)}."
                    ) from None
        return self


class ServiceConfig(ProcessConfig):
    postgres: SecretStr
    connections: PositiveInt = 8
    secret_key: StrongSecrets
    peers: dict[str, Addresses] = {}
    runners: list[Addresses] = []
    job_slots: PositiveInt = 8
    lease_seconds: PositiveFloat = 15
    catch_up_timeout: PositiveFloat = 15
