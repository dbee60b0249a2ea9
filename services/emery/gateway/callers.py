"""Who is calling. A route names the role that it needs by the type of its `caller`."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, get_args

from fastapi import Depends, Request
from fastapi.security import HTTPBearer

from emery.events.tenants import Role
from emery.gateway.keyring import Keyring
from emery.gateway.stream import Streams
from emery.gateway.turns import operation_points
from emery.rpc.errors import Forbidden, Unauthenticated, Unavailable
from emery.rpc.operation import Item, Operation, Page, R, Sender
from emery.runtime.peers import Peers
from emery.runtime.secret import Secrets
from emery.runtime.store import Store
from emery.runtime.telemetry import current_tenant

ROLES: tuple[Role, ...] = get_args(Role)
OPERATOR = "operator"
WAIT_SECONDS = 20


@dataclass(frozen=True)
class Backend:
    """What the routes work with."""

    store: Store
    peers: Peers
    keyring: Keyring
    streams: Streams
    admin_key: Secrets


def backend_of(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


@dataclass(frozen=True)
class Caller:
    backend: Backend
    tenant_id: str
    actor: str
    idempotency_key: str | None

    async def ask(self, operation: Operation[R], deadline: float = 30) -> R:
        sender = Sender(tenant_id=self.tenant_id, actor=self.actor, idempotency_key=self.idempotency_key)
        return await self.backend.peers.ask(operation, sender, deadline)

    async def wait_while(self, is_pending: Callable[[R], bool], written: R, again: Operation[R]) -> R:
        """The latest answer once it isn't pending, or after 20 s. The write has happened, so an outage is no error."""
        pause = 0.02
        with suppress(TimeoutError):
            async with asyncio.timeout(WAIT_SECONDS):
                while is_pending(written):
                    await asyncio.sleep(pause := min(1.5 * pause, 0.25))
                    with suppress(Unavailable):
                        written = await self.ask(again)
        return written

    async def pages(self, query: Operation[Page[Item]]) -> AsyncIterator[Page[Item]]:
        yield (page := await self.ask(query))
        while page.next:
            yield (page := await self.ask(query.model_copy(update={"cursor": page.next})))

    async def every(self, query: Operation[Page[Item]]) -> AsyncIterator[Item]:
        async for page in self.pages(query):
            for item in page.items:
                yield item


def has_role(role: Role, needed: Role) -> bool:
    return ROLES.index(role) >= ROLES.index(needed)


def require_role(role: Role, needed: Role) -> None:
    if not has_role(role, needed):
        raise Forbidden(f"This needs a key with the {needed} role, and this key's role is {role}.")


class _Needs(HTTPBearer):
    """A role, or with None the operator's admin key."""

    def __init__(self, role: Role | None) -> None:
        super().__init__(scheme_name="TenantKey" if role else "AdminKey")
        self._role = role

    async def __call__(self, request: Request) -> Caller:  # type: ignore[override]
        points = operation_points(getattr(request, "_body", b""))
        return await self.identify(backend_of(request), request, points)

    async def identify(self, backend: Backend, request: Request, points: float) -> Caller:
        scheme, _, key = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not (key := key.strip()):
            raise Unauthenticated("Send a key as `Authorization: Bearer KEY`.")
        idempotency_key = request.headers.get("idempotency-key") or None
        if backend.admin_key.accepts(key):
            if self._role:
                raise Forbidden("The admin key only manages tenants. Use a tenant's key here.")
            return Caller(backend, OPERATOR, OPERATOR, idempotency_key)
        grant = await backend.keyring.admit(key, points)
        current_tenant.set(grant.tenant_id)
        if not self._role:
            raise Forbidden("This needs the operator's admin key.")
        require_role(grant.role, self._role)
        return Caller(backend, grant.tenant_id, grant.key_id, idempotency_key)


reporter = _Needs("report")
Reporter = Annotated[Caller, Depends(reporter)]
Reviewer = Annotated[Caller, Depends(_Needs("review"))]
Admin = Annotated[Caller, Depends(_Needs("admin"))]
Operator = Annotated[Caller, Depends(_Needs(None))]
