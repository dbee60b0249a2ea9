"""A service's configuration, from `EMERY_*` variables."""

from pathlib import Path

from pydantic import Field, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="EMERY_", env_nested_delimiter="__", hide_input_in_errors=True
    )


class ProcessConfig(Settings):
    """What every service needs, the sandbox runner included."""

    host: str = "127.0.0.1"
    port: int
    service_token: SecretStr = Field(min_length=16)
    kafka: str
    topic_prefix: str = "emery"
    partitions: int = 8
    """Used when the topics are first made. The number can't change afterwards."""
    replicas: int | None = None
    """By default three, or as many as there are brokers."""
    kafka_timeout: float = 3
    session_timeout: float = 6
    data: Path | None = None
    local: bool = False
    """Set by `emery up`."""


class ServiceConfig(ProcessConfig):
    postgres: SecretStr
    connections: int = 8
    secret_key: SecretStr = Field(min_length=16)
    peers: dict[str, str] = {}
    runners: list[str] = []
    job_slots: int = 8
    lease_seconds: float = 15
    catch_up_timeout: float = 15
