"""The two clients. Neither connects until it is first used."""

import asyncio
import sys
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar, overload

import httpx

from emery.client.api import Api, Cases
from emery.client.bus import EventBus
from emery.client.calls import Call, EmeryError, R
from emery.client.connection import Connection, NotConnectedError, find_connection
from emery.client.reporter import Reporter
from emery.client.stream import StreamEvent, StreamReader
from emery.client.tools import decorate

Function = TypeVar("Function", bound=Callable[..., Any])

RETRY_DELAYS = (0.25, 1, 2, 4)
RECONNECT_SECONDS = 1
STREAM_TIMEOUT = httpx.Timeout(30, connect=5)
_DIRECT = {"all://127.0.0.1": None, "all://localhost": None}
"""A local stack is never reached through a proxy."""


class _Client(Api):
    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        agent_id: str = "agent",
        timeout: float = 130,
        retries: int = 3,
        data_dir: Path | None = None,
    ) -> None:
        """Without `url` and `api_key`: EMERY_URL and EMERY_API_KEY, else the local stack."""
        self.agent_id = agent_id
        self._given = (data_dir, url, api_key)
        self._timeout = httpx.Timeout(timeout, connect=min(timeout, 5))
        self._delays = [RETRY_DELAYS[min(number, len(RETRY_DELAYS) - 1)] for number in range(retries)]

    @property
    def connection(self) -> Connection:
        """Looked up each time, since a local stack may start later or move to another port."""
        return find_connection(*self._given)

    @cached_property
    def bus(self) -> EventBus:
        return EventBus(self._background, self._reporter)

    @overload
    def tool(self, function: Function) -> Function: ...
    @overload
    def tool(
        self,
        *,
        name: str | None = None,
        live: bool = False,
        register: bool = True,
        cases: Cases = (),
        failed_if: Callable[[Any], object] | None = None,
    ) -> Callable[[Function], Function]: ...
    def tool(self, function: Callable[..., Any] | None = None, **options: Any) -> Any:
        """Reports each call's timing, input and failure in the background.

        With `register`, the function's source becomes a skill that Emery can improve. With `live`, calls go to
        that skill's proven version once there is one, and fall back to the function if Emery can't run it.
        `failed_if` tells from a result that the call failed, for a tool that returns its errors.
        """

        line = sys._getframe(1).f_lineno

        def apply(function: Any) -> Any:
            return decorate(function, line, self._background, self._reporter, options)

        return apply if function is None else apply(function)

    def flush(self, timeout: float = 10) -> bool:
        """Waits for background reports to be sent. False if some weren't in time."""
        return self._reporter.flush(timeout)

    @cached_property
    def _background(self) -> "Emery":
        data_dir, url, api_key = self._given
        return Emery(url, api_key, agent_id=self.agent_id, timeout=12, retries=0, data_dir=data_dir)

    @cached_property
    def _reporter(self) -> Reporter:
        return Reporter(self._background)

    def _stop_background(self) -> None:
        if "bus" in vars(self):
            self.bus.clear()
        if "_reporter" in vars(self):
            self._reporter.close()


class Emery(_Client):
    @cached_property
    def http(self) -> httpx.Client:
        return httpx.Client(timeout=self._timeout, mounts=_DIRECT)

    def send(self, call: Call[R]) -> R:
        """Retries while Emery is unavailable, then raises `EmeryError`."""
        for delay in self._delays:
            try:
                return self._send_once(call)
            except EmeryError as error:
                if error.status != 503:
                    raise
            time.sleep(delay)
        return self._send_once(call)

    def events(self, after: int | None = None) -> Iterator[StreamEvent]:
        """The tenant's events, from now or from `after` (-1 is the start). It resumes after an outage."""
        reader = StreamReader(after)
        while True:
            for events in self.read_stream(reader):
                yield from events
            time.sleep(RECONNECT_SECONDS)

    def read_stream(self, reader: StreamReader) -> Iterator[list[StreamEvent]]:
        """One connection's worth. It ends quietly in an outage."""
        with (
            suppress(httpx.TransportError, NotConnectedError),
            self.http.stream(**reader.call().arguments(self.connection), timeout=STREAM_TIMEOUT) as response,
        ):
            if response.is_success:
                yield from map(reader.feed, response.iter_bytes())
            elif response.is_client_error and response.status_code != 429:
                response.read()
                raise EmeryError.from_response(response)

    def close(self) -> None:
        self._stop_background()
        self.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send_once(self, call: Call[R]) -> R:
        connection = self.connection
        try:
            return call.read(self.http.request(**call.arguments(connection)))
        except httpx.TransportError as error:
            raise EmeryError.unreachable(connection.url, error) from error


class AsyncEmery(_Client):
    """The same methods as `Emery`, awaited."""

    @cached_property
    def http(self) -> httpx.AsyncClient:
        return httpx.AsyncClient(timeout=self._timeout, mounts=_DIRECT)

    async def send(self, call: Call[R]) -> R:
        for delay in self._delays:
            try:
                return await self._send_once(call)
            except EmeryError as error:
                if error.status != 503:
                    raise
            await asyncio.sleep(delay)
        return await self._send_once(call)

    async def events(self, after: int | None = None) -> AsyncIterator[StreamEvent]:
        reader = StreamReader(after)
        while True:
            with suppress(httpx.TransportError, NotConnectedError):
                request = reader.call().arguments(self.connection)
                async with self.http.stream(**request, timeout=STREAM_TIMEOUT) as response:
                    if response.is_success:
                        async for chunk in response.aiter_bytes():
                            for event in reader.feed(chunk):
                                yield event
                    elif response.is_client_error and response.status_code != 429:
                        await response.aread()
                        raise EmeryError.from_response(response)
            await asyncio.sleep(RECONNECT_SECONDS)

    async def aclose(self) -> None:
        await asyncio.to_thread(self._stop_background)
        await self.http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _send_once(self, call: Call[R]) -> R:
        connection = self.connection
        try:
            return call.read(await self.http.request(**call.arguments(connection)))
        except httpx.TransportError as error:
            raise EmeryError.unreachable(connection.url, error) from error
