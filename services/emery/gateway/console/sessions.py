"""Signing in. A session stands for one key: it has that key's role, and ends when the key is revoked."""

import hmac
import secrets
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Literal
from urllib.parse import parse_qsl, quote

from cryptography.fernet import InvalidToken
from fastapi import Depends, Request, Response

from emery.events.tenants import Role
from emery.gateway.bodies import json_router
from emery.gateway.callers import Caller, Reporter, backend_of, has_role, require_role
from emery.gateway.console.pages import link, page_router, see
from emery.rpc.errors import Forbidden, Malformed, Unauthenticated
from emery.rpc.gateway import ConsoleLink
from emery.rpc.review import Rejection

COOKIE = "emery_session"
SECONDS = {"session": 12 * 3600, "link": 3600}

Purpose = Literal["session", "link"]

api = json_router("settings")
router = page_router()


@dataclass(frozen=True)
class Visit(Caller):
    role: Role
    csrf_token: str
    form: dict[str, str]

    @property
    def rejection(self) -> Rejection:
        return Rejection.model_validate({"reason": self.form.get("reason", "").strip() or None})

    def may(self, role: Role) -> bool:
        return has_role(self.role, role)


@dataclass(frozen=True)
class _SignedIn:
    role: Role

    async def __call__(self, request: Request) -> Visit:
        key_id, csrf_token = _unseal(request, "session", request.cookies.get(COOKIE, ""))
        backend = backend_of(request)
        grant = await backend.keyring.admit_id(key_id)
        form = await _form(request) if request.method == "POST" else {}
        offered = form.pop("csrf_token", "")
        visit = request.state.visit = Visit(
            backend, grant.tenant_id, key_id, None, grant.role, csrf_token, form
        )
        if request.method == "POST" and not hmac.compare_digest(offered.encode(), csrf_token.encode()):
            raise Forbidden("This form isn't from your session. Reload the page and try again.")
        require_role(grant.role, self.role)
        return visit


Reader = Annotated[Visit, Depends(_SignedIn("report"))]
Decider = Annotated[Visit, Depends(_SignedIn("review"))]
Manager = Annotated[Visit, Depends(_SignedIn("admin"))]


@api.post("/console-links", status_code=201)
async def create_console_link(caller: Reporter, request: Request) -> ConsoleLink:
    """A link that signs in to the console as this key. It works for an hour."""
    ticket = _seal(request, "link", caller.actor)
    return ConsoleLink(url=f"{str(request.base_url).rstrip('/')}{link('sign-in')}?ticket={quote(ticket)}")


@router.get("/console/sign-in")
async def follow_link(request: Request, ticket: str = "") -> Response:
    return _start_session(request, _unseal(request, "link", ticket)[0])


@router.post("/console/sign-in")
async def sign_in(request: Request) -> Response:
    if request.headers.get("sec-fetch-site", "same-origin") != "same-origin":
        raise Forbidden("Sign in from the console's own page.")
    grant = await backend_of(request).keyring.admit((await _form(request)).get("key", "").strip())
    return _start_session(request, grant.key_id)


@router.post("/console/sign-out")
async def sign_out(_: Reader) -> Response:
    response = see("/")
    response.delete_cookie(COOKIE)
    return response


def _start_session(request: Request, key_id: str) -> Response:
    response = see("/")
    secure = "https" in (request.url.scheme, request.headers.get("x-forwarded-proto"))
    response.set_cookie(
        COOKIE, _seal(request, "session", key_id), httponly=True, samesite="lax", secure=secure
    )
    return response


def _seal(request: Request, purpose: Purpose, key_id: str) -> str:
    return backend_of(request).store.cipher.encrypt(f"{purpose} {key_id} {secrets.token_urlsafe()}")


def _unseal(request: Request, purpose: Purpose, token: str) -> tuple[str, str]:
    """The key's id, and the random text that was sealed with it."""
    with suppress(InvalidToken, ValueError):
        sealed_for, key_id, nonce = backend_of(request).store.cipher.decrypt(token, SECONDS[purpose]).split()
        if sealed_for == purpose:
            return key_id, nonce
    raise Unauthenticated("Your session has ended. Sign in again.")


async def _form(request: Request) -> dict[str, str]:
    try:
        return dict(parse_qsl((await request.body()).decode(), max_num_fields=100))
    except ValueError:
        raise Malformed("The form can't be read.") from None
