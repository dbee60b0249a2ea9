"""Reads a request's JSON, or names what is wrong with it. `admission.py` has bounded its size."""

import gc
import json
import math
import re
from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from pydantic_core import from_json

from emery.events.values import Json
from emery.rpc.errors import Invalid, Malformed

MAX_DEPTH = 64

_TOO_DEEP = f"JSON may be nested {MAX_DEPTH} deep at most."
_LONE_SURROGATE = re.compile(
    rb"(\\\\|\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2})"  # kept: a backslash, or a whole pair
    rb"|\\u[dD][89a-fA-F][0-9a-fA-F]{2}"
)


def parse_json(body: bytes) -> Json:
    """Takes UTF-8, UTF-16 or UTF-32. A lone surrogate becomes U+FFFD."""
    try:
        if (encoding := json.detect_encoding(body)) != "utf-8":
            body = body.decode(encoding).encode()
        if b"\\ud" in body or b"\\uD" in body:
            body = _LONE_SURROGATE.sub(lambda match: match[1] or rb"\ufffd", body)
        value = from_json(body)
    except ValueError as error:
        if "recursion limit" in str(error):
            raise Invalid(_TOO_DEEP) from None
        raise Malformed(f"The body isn't valid JSON in UTF-8: {error}.") from None
    if not _is_plain(value):
        _check({"body": value}, ())
    return value


def _is_plain(value: Json) -> bool:
    """Whether `_check` would pass it. Going level by level is quicker, but can't name the place of a fault."""
    level = [value]
    for _ in range(MAX_DEPTH):
        if float in map(type, level) and not all(math.isfinite(x) for x in level if type(x) is float):
            return False
        # The items of all the lists and objects, gathered in C.
        if not (level := gc.get_referents(*level)):
            return True
    return False


def _check(container: Json, path: tuple[object, ...]) -> None:
    if len(path) > MAX_DEPTH:
        raise Invalid(_TOO_DEEP)
    for key, value in container.items() if type(container) is dict else enumerate(container):
        kind = type(value)
        if kind is dict or kind is list:
            _check(value, (*path, key))
        elif kind is float and not math.isfinite(value):
            raise Invalid(f"{'.'.join(map(str, (*path, key)))[:300]}: NaN and infinity aren't valid numbers.")


class _JsonRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def handle(request: Request) -> Response:
            # Whatever its declared type, the body is JSON: `curl -d` calls it a form.
            headers = [header for header in request.scope["headers"] if header[0] != b"content-type"]
            request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
            request = Request(request.scope, request.receive)
            if body := await request.body():
                request._json = parse_json(body)
            return await handler(request)

        return handle if self.body_field else handler


def json_router(tag: str, prefix: str = "/v1") -> APIRouter:
    return APIRouter(prefix=prefix, tags=[tag], route_class=_JsonRoute)
