"""Tenants, their keys, settings and limits."""

import base64
import hashlib
import secrets
from datetime import timedelta

from emery.events.envelope import Event
from emery.events.tenants import (
    KeyIssued,
    KeyRevoked,
    LimitsSet,
    Role,
    SettingsChanged,
    TenantCreated,
    WebhookSecretIssued,
)
from emery.rpc.errors import Conflict, Invalid, NotFound
from emery.rpc.gateway import (
    Account,
    ChangeSettings,
    CreateTenant,
    GetLimits,
    GetSettings,
    IssueKey,
    Key,
    ListKeys,
    ListTenants,
    NewKey,
    NewTenant,
    RevokeKey,
    RotateWebhookSecret,
    SetLimits,
    TenantLimits,
    TenantSettings,
    WebhookSecret,
)
from emery.rpc.operation import Page
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.tenancy import tenant_of
from emery.runtime.transaction import Tx

accounts = Feature()
KEYS = Table("keys", Key, noun="key")
_ACCOUNTS_AFTER = """
    SELECT tenant_id AS id, name, created_at FROM accounts
    WHERE $1::text IS NULL
        OR (created_at, tenant_id) < (SELECT created_at, tenant_id FROM accounts WHERE tenant_id = $1)
    ORDER BY created_at DESC, tenant_id DESC LIMIT $2
"""


def hash_key(api_key: str) -> str:
    """Keys are long and random, so a fast hash is enough."""
    return hashlib.sha256(api_key.encode()).hexdigest()


@accounts.handle(CreateTenant)
async def create_tenant(tx: Tx, command: CreateTenant) -> NewTenant:
    if await _exists(tx):
        raise Conflict("A tenant was already created with this Idempotency-Key.")
    await tx.emit(TenantCreated(name=command.name))
    key = await _issue(tx, "first key", "admin")
    return NewTenant(
        id=tx.tenant_id, name=command.name, api_key=key.api_key, webhook_secret=await issue_webhook_secret(tx)
    )


@accounts.handle(ListTenants)
async def list_tenants(tx: Tx, query: ListTenants) -> Page[Account]:
    """For the operator alone, since it reads across tenants."""
    if query.cursor and not await tx.batch.fetch("SELECT FROM accounts WHERE tenant_id = $1", query.cursor):
        raise Invalid("The cursor isn't one that this list gave out.")
    rows = await tx.batch.fetch(_ACCOUNTS_AFTER, query.cursor or None, query.limit + 1)
    items = [Account(**row) for row in rows[: query.limit]]
    return Page(items=items, next=items[-1].id if len(rows) > len(items) else None)


async def issue_webhook_secret(tx: Tx, overlap_seconds: float = 0) -> str:
    secret = f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"
    await tx.emit(
        WebhookSecretIssued(encrypted_secret=tx.cipher.encrypt(secret), overlap_seconds=overlap_seconds)
    )
    return secret


@accounts.handle(RotateWebhookSecret)
async def rotate_webhook_secret(tx: Tx, command: RotateWebhookSecret) -> WebhookSecret:
    secret = await issue_webhook_secret(tx, command.overlap_seconds)
    return WebhookSecret(webhook_secret=secret, path=f"/v1/webhooks/{tx.tenant_id}/fitness")


@accounts.handle(IssueKey)
async def issue_key(tx: Tx, command: IssueKey) -> NewKey:
    await _require_tenant(tx)
    return await _issue(tx, command.name, command.role)


@accounts.handle(ListKeys)
async def list_keys(tx: Tx, query: ListKeys) -> Page[Key]:
    return await KEYS.page(tx, query)


@accounts.handle(RevokeKey)
async def revoke_key(tx: Tx, command: RevokeKey) -> Key:
    key = await KEYS.get(tx, command.id)
    if [key] == await KEYS.select(tx, "role = 'admin' AND revoked_at IS NULL"):
        raise Conflict("This is the tenant's last admin key. Issue another first.")
    if not key.revoked_at:
        await tx.emit(KeyRevoked(key_id=key.id))
    return await KEYS.get(tx, key.id)


@accounts.handle(GetSettings)
async def get_settings(tx: Tx, _: GetSettings) -> TenantSettings:
    return TenantSettings(auto_dev=(await tenant_of(tx)).auto_dev)


@accounts.handle(ChangeSettings)
async def change_settings(tx: Tx, command: ChangeSettings) -> TenantSettings:
    changes = command.auto_dev.model_dump(exclude_unset=True)
    auto_dev = (await tenant_of(tx)).auto_dev.model_copy(update=changes)
    await tx.emit(SettingsChanged(auto_dev=auto_dev))
    return TenantSettings(auto_dev=auto_dev)


@accounts.handle(GetLimits)
async def get_limits(tx: Tx, _: GetLimits) -> TenantLimits:
    await _require_tenant(tx)
    return TenantLimits(**dict(await tenant_of(tx)))


@accounts.handle(SetLimits)
async def set_limits(tx: Tx, command: SetLimits) -> TenantLimits:
    await _require_tenant(tx)
    await tx.emit(LimitsSet(caps=command.caps, allowance=command.allowance))
    return TenantLimits(**dict(command))


async def _issue(tx: Tx, name: str, role: Role) -> NewKey:
    key_id, api_key = tx.new_id("key"), f"emery_{secrets.token_urlsafe(32)}"
    await tx.emit(KeyIssued(key_id=key_id, name=name, role=role, sha256=hash_key(api_key)))
    return NewKey(id=key_id, name=name, role=role, created_at=tx.now, api_key=api_key)


async def _exists(tx: Tx) -> bool:
    return bool(await tx.fetch("SELECT FROM accounts WHERE tenant_id = tenant()"))


async def _require_tenant(tx: Tx) -> None:
    if not await _exists(tx):
        raise NotFound(f"There is no tenant {tx.tenant_id}.")


@accounts.project(TenantCreated)
async def _keep_account(tx: Tx, event: Event[TenantCreated]) -> None:
    await tx.execute("INSERT INTO accounts VALUES (tenant(), $1, $2)", event.data.name, event.time)


@accounts.project(KeyIssued)
async def _keep_key(tx: Tx, event: Event[KeyIssued]) -> None:
    key = event.data
    await tx.execute(
        "INSERT INTO keys VALUES (tenant(), $1, $2, $3, $4, $5)",
        key.key_id,
        key.name,
        key.role,
        key.sha256,
        event.time,
    )


@accounts.project(KeyRevoked)
async def _keep_revocation(tx: Tx, event: Event[KeyRevoked]) -> None:
    await KEYS.update(tx, event.data.key_id, revoked_at=event.time)


@accounts.project(WebhookSecretIssued)
async def _keep_webhook_secret(tx: Tx, event: Event[WebhookSecretIssued]) -> None:
    await tx.execute(
        "UPDATE webhook_secrets SET expires_at = least(expires_at, $1) WHERE tenant_id = tenant()",
        event.time + timedelta(seconds=event.data.overlap_seconds),
    )
    await tx.execute("INSERT INTO webhook_secrets VALUES (tenant(), $1)", event.data.encrypted_secret)
