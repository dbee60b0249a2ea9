"""The client library. It needs only httpx, pydantic and wrapt."""

from emery.client.bus import EventBus
from emery.client.calls import EmeryError
from emery.client.clients import AsyncEmery, Emery
from emery.client.connection import NotConnectedError
from emery.client.stream import StreamEvent

__all__ = ["AsyncEmery", "Emery", "EmeryError", "EventBus", "NotConnectedError", "StreamEvent"]
