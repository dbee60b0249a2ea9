"""Every error leaves as application/problem+json."""

import math
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from emery.rpc.errors import Refusal, Unauthenticated
from emery.runtime.process import OUTAGES

MAX_FAULTS_NAMED = 5


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    body = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    return JSONResponse(body, status, headers, media_type="application/problem+json")


def faults_of(error: RequestValidationError | ValidationError) -> str:
    faults = error.errors()[:MAX_FAULTS_NAMED]
    return "; ".join(f"{'.'.join(map(str, fault['loc']))[:300]}: {_message(fault)}" for fault in faults)


def _message(fault: Mapping[str, Any]) -> str:
    """Pydantic would name the model's class, which means nothing to a caller."""
    is_no_object = fault["type"] in ("model_type", "model_attributes_type")
    return "Input should be an object" if is_no_object else str(fault["msg"])


def explain(error: Exception) -> JSONResponse:
    match error:
        case Unauthenticated():
            return problem(error.status, error.detail, {"WWW-Authenticate": "Bearer"})
        case Refusal(retry_after=wait):
            return problem(
                error.status, error.detail, {"Retry-After": str(math.ceil(wait))} if wait else None
            )
        case RequestValidationError() | ValidationError():
            return problem(422, faults_of(error))
        case HTTPException():
            return problem(error.status_code, error.detail, error.headers)
        case ClientDisconnect():
            return problem(400, "The connection closed before the body ended.")
    if isinstance(error, OUTAGES):
        return problem(503, "Emery can't reach its storage. Try again.", {"Retry-After": "1"})
    return problem(500, "Emery met an internal error. It is in the gateway's log.")


async def _explain(_: Request, error: Exception) -> JSONResponse:
    return explain(error)


def explain_errors(app: FastAPI) -> None:
    known = (Refusal, RequestValidationError, ValidationError, HTTPException, ClientDisconnect, *OUTAGES)
    for kind in (*known, Exception):
        app.add_exception_handler(kind, _explain)
