"""Bounds the memory that request bodies take, one by one and together, whichever route they are for.

A large body is counted twice: by its bytes as they come, so that a slow sender holds only what it has sent,
and then by what it will take once parsed, until it is answered. A small one passes untouched.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from emery.gateway.problems import explain
from emery.rpc.errors import Refusal, TooLarge, Unavailable, Unsupported

MIB = 1024 * 1024
MAX_BODY_BYTES = 4 * MIB
SMALL_BODY_BYTES = 128 * 1024
RECEIVED_BYTES = 128 * MIB
PARSED_BYTES = 128 * MIB
PATIENCE_SECONDS = 30

_TOO_LARGE = "A request body is limited to 4 MiB."
_BUSY = "Too many large requests are in hand. Try again."


class Admission:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._received = 0
        self._parsed = 0
        self._freed = asyncio.Event()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            if scope["type"] != "http" or _is_small(scope):
                return await self._app(scope, receive, send)
            async with self._read(Request(scope, receive)) as body, self._room_to_parse(body):
                await self._app(scope, _starting_with(body, receive), send)
        except (Refusal, ClientDisconnect) as refusal:
            await explain(refusal)(scope, receive, send)

    @asynccontextmanager
    async def _read(self, request: Request) -> AsyncIterator[bytes]:
        chunks, size = bytearray(), 0
        try:
            async for chunk in request.stream():
                size += len(chunk)
                self._received += len(chunk)
                if size > MAX_BODY_BYTES:
                    raise TooLarge(_TOO_LARGE)
                if self._received > RECEIVED_BYTES and size > SMALL_BODY_BYTES:
                    raise Unavailable(_BUSY, retry_after=1)
                chunks += chunk
            body = bytes(chunks)
            del chunks
            yield body
        finally:
            self._received -= size

    @asynccontextmanager
    async def _room_to_parse(self, body: bytes) -> AsyncIterator[None]:
        """Waits for it. No body asks for all of it, so one long request can't shut the others out."""
        needed = min(_parsed_size(body), PARSED_BYTES * 3 // 4) if len(body) > SMALL_BODY_BYTES else 0
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                while self._parsed + needed > PARSED_BYTES:
                    await self._freed.wait()
        except TimeoutError:
            raise Unavailable(_BUSY, retry_after=1) from None
        self._parsed += needed
        try:
            yield
        finally:
            self._parsed -= needed
            self._freed.set()
            self._freed.clear()


def _is_small(scope: Scope) -> bool:
    """Raises if the headers alone refuse the request."""
    small = True
    for name, value in scope["headers"]:
        if name == b"content-length" and int(value) > SMALL_BODY_BYTES:
            if int(value) > MAX_BODY_BYTES:
                raise TooLarge(_TOO_LARGE)
            small = False
        elif name == b"transfer-encoding":
            small = False
        elif name == b"content-encoding" and value.lower() in (b"gzip", b"deflate", b"br", b"zstd"):
            raise Unsupported("Compressed bodies aren't taken. Send the request without Content-Encoding.")
    return small


def _parsed_size(body: bytes) -> int:
    """A guess: a few copies of the text, and a Python object for each value."""
    return 6 * len(body) + 80 * sum(map(body.count, (b",", b"{", b"[")))


def _starting_with(body: bytes, receive: Receive) -> Receive:
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay
