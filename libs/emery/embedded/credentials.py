"""The secrets that a data folder keeps across restarts."""

import asyncio
import secrets
from pathlib import Path

import httpx
from pydantic import BaseModel, Field, ValidationError

from emery.embedded.errors import StackError
from emery.embedded.files import write_private

SECRETS_FILE = "secrets.json"
FIRST_WRITE_TRIES = 15
"""On a busy machine, a new broker can be too slow to confirm its first write."""


class Tenant(BaseModel):
    id: str
    api_key: str
    webhook_secret: str


class Credentials(BaseModel):
    postgres_password: str = Field(default_factory=secrets.token_hex)
    service_token: str = Field(default_factory=secrets.token_hex)
    secret_key: str = Field(default_factory=secrets.token_hex)
    admin_key: str = Field(default_factory=secrets.token_hex)
    tenant: Tenant | None = None

    def save(self, data_dir: Path) -> None:
        write_private(data_dir / SECRETS_FILE, self.model_dump_json(indent=2))


def load_credentials(data_dir: Path) -> Credentials:
    """Generates them for a new folder."""
    path = data_dir / SECRETS_FILE
    if path.exists():
        try:
            return Credentials.model_validate_json(path.read_bytes())
        except ValidationError:
            raise StackError(f"{path} is damaged. Restore it, or choose a new folder with --data.") from None
    if any((data_dir / name).exists() for name in ("kafka", "postgres", "services")):
        raise StackError(
            f"{data_dir} holds data but no {SECRETS_FILE}. Restore it, or choose a new folder with --data."
        )
    credentials = Credentials()
    credentials.save(data_dir)
    return credentials


async def create_tenant(gateway: httpx.AsyncClient, admin_key: str) -> Tenant:
    """Makes the ready-to-use tenant, with learning switched on."""

    async def send(method: str, path: str, key: str, body: object) -> bytes:
        headers = {"Authorization": f"Bearer {key}", "Idempotency-Key": secrets.token_hex(16)}
        try:
            for _ in range(FIRST_WRITE_TRIES):
                reply = await gateway.request(method, path, json=body, headers=headers)
                if reply.status_code != 503:
                    break
                await asyncio.sleep(1)
        except httpx.TransportError as error:
            raise StackError(f"Couldn't create the first tenant: {error!r}") from error
        if not reply.is_success:
            raise StackError(f"Couldn't create the first tenant: {reply.status_code} {reply.text}")
        return reply.content

    tenant = Tenant.model_validate_json(await send("POST", "/v1/tenants", admin_key, {"name": "local"}))
    await send("PATCH", "/v1/settings", tenant.api_key, {"auto_dev": {"enabled": True}})
    return tenant
