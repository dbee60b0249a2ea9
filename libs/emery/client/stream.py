"""Reads the tenant's events from the server-sent stream."""

import json
from datetime import datetime
from typing import Any

from emery.client.calls import Call, path
from emery.events.values import JsonObject, Value


class StreamEvent(Value):
    id: str
    type: str
    time: datetime
    data: JsonObject
    position: int
    """Pass it as `after` to go on from this event."""


class StreamReader:
    """Keeps the place across connections."""

    def __init__(self, after: int | None) -> None:
        self._after = after
        self._frame: dict[str, str] = {}
        self._rest = b""

    @property
    def has_place(self) -> bool:
        return self._after is not None

    def call(self) -> Call[Any]:
        self._frame, self._rest = {}, b""
        query = {"after": self._after} if self.has_place else {"live": True}
        return Call("GET", path("events", "stream"), StreamEvent, query=query)

    def feed(self, chunk: bytes) -> list[StreamEvent]:
        *lines, self._rest = (self._rest + chunk).split(b"\n")
        events = []
        for line in lines:
            name, _, value = line.decode().partition(": ")
            self._frame[name] = value
            if not line:
                frame, self._frame = self._frame, {}
                self._after = int(frame["id"]) if "id" in frame else self._after
                if "data" in frame:
                    events.append(StreamEvent(**json.loads(frame["data"]), position=self._after))
        return events
