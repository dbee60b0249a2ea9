"""Where Emery is, and the key to use: from the environment, else from the local stack."""

import os
from pathlib import Path

from pydantic import BaseModel, Field, ValidationError

CONNECTION_FILE = "connection.json"


class NotConnectedError(Exception):
    """There is no Emery to talk to. The message says how to get one."""


class Connection(BaseModel):
    url: str
    api_key: str = Field(repr=False)


class LocalConnection(Connection):
    """What a running `emery up` writes to connection.json."""

    admin_key: str = Field(repr=False)
    tenant_id: str
    webhook_secret: str = Field(repr=False)
    kafka: str
    postgres: str = Field(repr=False)
    pids: dict[str, list[int]]
    metrics: dict[str, list[str]] = {}
    """For each copy of each service, the URL that has /metrics, /live and /ready under it."""


def default_data_dir() -> Path:
    if chosen := os.environ.get("EMERY_DATA_DIR"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "emery"


def local_connection(data_dir: Path | None = None) -> LocalConnection:
    path = (data_dir or default_data_dir()) / CONNECTION_FILE
    try:
        return LocalConnection.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        raise NotConnectedError(
            f"Emery isn't running in {path.parent}. Start it with `emery up`, "
            "or set EMERY_URL and EMERY_API_KEY."
        ) from None
    except OSError as error:
        raise NotConnectedError(f"Can't read {path}: {error.strerror}.") from None
    except ValidationError:
        raise NotConnectedError(f"{path} is damaged. Restart `emery up` to write it again.") from None


def find_connection(
    data_dir: Path | None = None, url: str | None = None, api_key: str | None = None
) -> Connection:
    """What is given, else EMERY_URL and EMERY_API_KEY, else the local stack, whose key goes nowhere else."""
    url, api_key = url or os.environ.get("EMERY_URL"), api_key or os.environ.get("EMERY_API_KEY")
    if url and api_key:
        return Connection(url=url.rstrip("/"), api_key=api_key)
    if url:
        raise NotConnectedError("EMERY_URL is set, so EMERY_API_KEY must be set too.")
    local = local_connection(data_dir)
    return Connection(url=local.url, api_key=api_key) if api_key else local
