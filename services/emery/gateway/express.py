"""Takes reports straight to their routes. FastAPI's layers would cost more than the rest of a small request."""

from typing import Any, get_type_hints

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from emery.gateway.bodies import parse_json
from emery.gateway.callers import Backend, reporter
from emery.gateway.problems import explain
from emery.gateway.turns import report_points
from emery.rpc.errors import Refusal
from emery.runtime.process import OUTAGES


class Express:
    """Serves the POST routes whose endpoints take a `caller` and `reports`. The rest go to the app."""

    def __init__(self, app: ASGIApp, backend: Backend, routes: list[Any]) -> None:
        self._app = app
        self._backend = backend
        self._routes: dict[str, tuple[APIRoute, TypeAdapter[Any]]] = {
            route.path: (route, TypeAdapter(reports))
            for route in routes
            if (reports := get_type_hints(route.endpoint, include_extras=True).get("reports"))
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "POST" or scope["path"] not in self._routes:
            await self._app(scope, receive, send)
            return
        try:
            response = await self._answer(Request(scope, receive))
        except (Refusal, RequestValidationError, ClientDisconnect, *OUTAGES) as error:
            response = explain(error)
        except Exception as error:
            await explain(error)(scope, receive, send)
            raise
        await response(scope, receive, send)

    async def _answer(self, request: Request) -> Response:
        route, shape = self._routes[request.scope["path"]]
        request.scope["route"] = route
        body = await request.body()
        caller = await reporter.identify(self._backend, request, report_points(body))
        try:
            reports = shape.validate_python(parse_json(body))
        except ValidationError as error:
            faults = [{**fault, "loc": ("body", *fault["loc"])} for fault in error.errors()]
            raise RequestValidationError(faults) from None
        accepted = await route.endpoint(caller, reports)
        return Response(accepted.model_dump_json(), route.status_code or 200, media_type="application/json")
