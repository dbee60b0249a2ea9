"""A call to the API, described once and sent by either client."""

import uuid
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import update_wrapper
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, TypeVar, cast, overload
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

from emery.client.connection import Connection
from emery.events.values import Json, JsonObject

if TYPE_CHECKING:
    from emery.client.clients import AsyncEmery, Emery

P = ParamSpec("P")
R = TypeVar("R", bound=BaseModel | bytes)


class EmeryError(Exception):
    """Emery refused the call or, with status 503, couldn't be reached."""

    def __init__(self, status: int, detail: str, retry_after: float | None = None) -> None:
        super().__init__(detail)
        self.status = status
        self.detail = detail
        self.retry_after = retry_after

    @classmethod
    def from_response(cls, response: httpx.Response) -> "EmeryError":
        try:
            detail = str(response.json()["detail"])
        except (ValueError, KeyError, TypeError):
            detail = f"{response.url} answered {response.status_code} {response.reason_phrase}."
        wait = response.headers.get("retry-after", "")
        return cls(response.status_code, detail, float(wait) if wait.isdecimal() else None)

    @classmethod
    def unreachable(cls, url: str, error: Exception) -> "EmeryError":
        return cls(503, f"Emery at {url} can't be reached: {str(error) or type(error).__name__}.")


@dataclass(frozen=True)
class Call(Generic[R]):
    method: str
    path: str
    reply: type[R]
    body: Json = None
    query: JsonObject = field(default_factory=dict)
    idempotency_key: str = field(default_factory=lambda: uuid.uuid4().hex)
    """Makes a retry safe."""
    timeout: float | None = None
    """For a call that may rightly take longer than the client's own time-out."""

    def arguments(self, connection: Connection) -> dict[str, Any]:
        headers = {"Authorization": f"Bearer {connection.api_key}", "Content-Type": "application/json"}
        if self.method != "GET" and self.idempotency_key:
            headers["Idempotency-Key"] = self.idempotency_key
        return {
            "method": self.method,
            "url": connection.url + self.path,
            "headers": headers,
            "params": without_none(self.query),
            "content": None if self.body is None else to_json(self.body),
            **({"timeout": httpx.Timeout(self.timeout, connect=5)} if self.timeout else {}),
        }

    def read(self, response: httpx.Response) -> R:
        if not response.is_success:
            raise EmeryError.from_response(response)
        reply: Any = self.reply
        try:
            return cast(
                R, response.content if reply is bytes else reply.model_validate_json(response.content)
            )
        except ValidationError as error:
            raise EmeryError(502, f"{response.url} answered, but not as Emery does.") from error


def path(*parts: str) -> str:
    """Each part stays one segment, whatever it holds."""
    return "/".join(["/v1", *(quote(part, safe="").replace(".", "%2E") for part in parts)])


def without_none(fields: JsonObject) -> JsonObject:
    return {name: value for name, value in fields.items() if value is not None}


class endpoint(Generic[P, R]):
    """Turns a description into a method: plain on `Emery`, awaitable on `AsyncEmery`."""

    def __init__(self, describe: Callable[Concatenate[Any, P], Call[R]]) -> None:
        self._describe = describe

    @overload
    def __get__(self, client: "Emery", owner: type) -> Callable[P, R]: ...
    @overload
    def __get__(self, client: "AsyncEmery", owner: type) -> Callable[P, Awaitable[R]]: ...
    def __get__(self, client: Any, owner: type) -> Any:
        if client is None:
            return self._describe

        def method(*args: P.args, **kwargs: P.kwargs) -> Any:
            return client.send(self._describe(client, *args, **kwargs))

        return update_wrapper(method, self._describe.__get__(client))
