"""Each request is a span, and is counted. Both name its route, never its path or query."""

import asyncio
import logging
from functools import cache
from http import HTTPMethod
from time import perf_counter

from opentelemetry.trace import Span, SpanKind
from prometheus_client import Histogram
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from emery.gateway.problems import explain
from emery.rpc.errors import Unavailable
from emery.runtime.telemetry import annotate, mark_failed, span

logger = logging.getLogger(__name__)

DURATION = Histogram(
    "emery_http_request_duration_seconds",
    "Time until the response starts.",
    ["method", "route", "status"],
    buckets=(0.005, 0.025, 0.1, 0.25, 1, 5, 30),
)
_METHODS = frozenset(HTTPMethod.__members__)


class Watched:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, answered = perf_counter(), False

        async def watch(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                _record(request, scope, message["status"], perf_counter() - began)
            await send(message)

        with span("HTTP", _traceparent(scope), kind=SpanKind.SERVER) as request:
            try:
                await self._app(scope, receive, watch)
            except asyncio.CancelledError:
                # The drain's time is up. Left to uvicorn, this would be a 500 that nobody retries.
                if not answered:
                    await explain(Unavailable("This gateway is stopping. Try again.", 1))(
                        scope, receive, watch
                    )
            except Exception:
                # The 500 has been sent. Logged here, the line names its trace and tenant.
                logger.exception("A request to %s failed", _route(scope))


def _record(request: Span, scope: Scope, status: int, seconds: float) -> None:
    method, route = scope["method"] if scope["method"] in _METHODS else "other", _route(scope)
    _series(method, route, status).observe(seconds)
    if request.is_recording():
        request.update_name(f"{method} {route}")
        annotate({"http.request.method": method, "http.route": route, "http.response.status_code": status})
        if status >= 500:
            mark_failed(str(status))


@cache
def _series(method: str, route: str, status: int) -> Histogram:
    return DURATION.labels(method, route, status)


def _route(scope: Scope) -> str:
    return getattr(scope.get("route"), "path", "other")


def _traceparent(scope: Scope) -> str | None:
    for name, value in scope["headers"]:
        if name == b"traceparent":
            return str(value, "latin-1")
    return None
