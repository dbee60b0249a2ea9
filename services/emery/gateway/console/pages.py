"""Renders pages. Every value is escaped, and the policy forbids inline script and style besides."""

import asyncio
import json
from collections.abc import Callable, Coroutine
from datetime import UTC, datetime
from functools import cache
from http import HTTPStatus
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.routing import APIRoute
from pydantic import ValidationError

from emery.events.values import Json, visible
from emery.gateway.problems import faults_of
from emery.rpc.errors import Refusal, Unauthenticated

if TYPE_CHECKING:
    from jinja2 import Environment

MAX_VALUE_CHARACTERS = 2000
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


async def page(request: Request, template: str, status: int = 200, **values: object) -> Response:
    def render() -> str:
        visit = getattr(request.state, "visit", None)
        return _templates().get_template(f"{template}.html").render(request=request, visit=visit, **values)

    return HTMLResponse(await asyncio.to_thread(render), status)


def link(*parts: str) -> str:
    return "/".join(["/console", *(quote(part, safe="") for part in parts)])


def see(url: str) -> Response:
    return RedirectResponse(url, HTTPStatus.SEE_OTHER)


class _PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def handle(request: Request) -> Response:
            try:
                response = await handler(request)
            except Unauthenticated as refusal:
                is_form = request.method == "POST"
                response = await page(
                    request, "sign_in", 401 if is_form else 200, error=is_form and refusal.detail
                )
            except Refusal as refusal:
                response = await page(request, "error", refusal.status, detail=refusal.detail)
            except (ValidationError, RequestValidationError) as error:
                response = await page(request, "error", 422, detail=faults_of(error))
            response.headers.update(HEADERS)
            return response

        return handle


def page_router() -> APIRouter:
    return APIRouter(route_class=_PageRoute, include_in_schema=False)


def _as_json(value: Json) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= MAX_VALUE_CHARACTERS else f"{text[:MAX_VALUE_CHARACTERS]}…"


def _ago(time: datetime) -> str:
    seconds = (datetime.now(UTC) - time).total_seconds()
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= size:
            return f"{seconds // size:.0f} {unit} ago"
    return "just now"


@cache
def _templates() -> "Environment":
    """Loaded at the first page, which keeps it out of the gateway's start-up."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    from emery.gateway.console import charts, code

    templates = Environment(
        loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    templates.globals |= {"link": link, "charts": charts, "listing": code.listing, "diff": code.diff}
    templates.filters |= {"json": _as_json, "ago": _ago, "visible": visible}
    return templates
