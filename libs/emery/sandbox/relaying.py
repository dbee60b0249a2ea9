"""Carries a cell's requests to the caller, and the replies back."""

import asyncio
import json
from collections.abc import Coroutine
from typing import Any

from emery.events.values import Json
from emery.sandbox.backend import Cell
from emery.sandbox.inside.relay import TICKET_BYTES
from emery.sandbox.inside.wire import ANSWER, frame
from emery.sandbox.protocol import Relay
from emery.sandbox.untrusted import Garbled, Stopped, read_json

MAX_OPEN_REQUESTS = 16


class Relaying:
    def __init__(self, relay: Relay | None, cell: Cell) -> None:
        self._relay = relay
        self._cell = cell
        self._room = asyncio.Semaphore(MAX_OPEN_REQUESTS)
        self._sending = asyncio.Lock()
        self._open: set[asyncio.Task[None]] = set()

    async def during(self, conversation: Coroutine[Any, Any, None]) -> None:
        """Requests still open when the conversation ends are cancelled. One that fails ends the conversation."""
        if self._relay is None:
            return await conversation
        try:
            async with asyncio.TaskGroup() as self._group:
                await conversation
                for request in self._open:
                    request.cancel()
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

    async def ask(self, payload: bytes) -> None:
        if self._relay is None:
            raise Garbled
        try:
            request = read_json(payload[TICKET_BYTES:])
        except ValueError as error:
            raise Stopped(f"a relay request isn't plain JSON: {error}") from None
        await self._room.acquire()
        task = self._group.create_task(self._answer(self._relay, payload[:TICKET_BYTES], request))
        self._open.add(task)
        task.add_done_callback(self._open.discard)

    async def _answer(self, relay: Relay, ticket: bytes, request: Json) -> None:
        reply = json.dumps(await relay(request)).encode()
        async with self._sending:
            await self._cell.send(frame(ANSWER, ticket + reply))
        self._room.release()
