"""The one way to call a model."""

import asyncio
import json
from collections.abc import AsyncIterator, Sequence
from contextlib import aclosing, asynccontextmanager, nullcontext
from typing import TYPE_CHECKING, Any, Self

from emery.events.values import JsonObject
from emery.llm.reply import Parsed, Reply, encodable
from emery.llm.settings import ModelSettings
from emery.llm.structured import Shape, parse

if TYPE_CHECKING:
    from emery.llm.connection import Connection


class Model:
    """An outage is retried until the deadline, then raises `Unavailable`. Any other failure is a `problem`.

    Calls can be cancelled at any time.
    """

    def __init__(self, settings: ModelSettings) -> None:
        self.settings = settings
        self._connection: Connection | None = None
        self._connecting = asyncio.Lock()

    @classmethod
    def from_environment(cls) -> Self | None:
        """Without a key there is no model."""
        settings = ModelSettings()
        return cls(settings) if settings.api_key else None

    @classmethod
    @asynccontextmanager
    async def open(cls) -> AsyncIterator[Self | None]:
        """The model from the environment, if there is one, closed afterwards."""
        model = cls.from_environment()
        async with aclosing(model) if model else nullcontext():
            yield model

    async def ask(self, system: str, prompt: str, max_tokens: int | None = None, **options: Any) -> Reply:
        messages = [{"role": "user", "content": encodable(prompt)}]
        return await self.converse(system, messages, max_tokens=max_tokens, **options)

    async def ask_for(
        self,
        shape: type[Shape],
        system: str,
        prompt: str,
        max_tokens: int | None = None,
        *,
        show_schema: bool = True,
    ) -> Parsed[Shape]:
        """Asks for an instance of `shape`. The API allows no keys in a `dict` field, so use lists.

        A small model may echo a schema, so leave it out where `system` shows the form by example.
        """
        if show_schema:
            schema = json.dumps(shape.model_json_schema(), separators=(",", ":"))
            system += f"\n\nReply with one JSON object that fits this schema, and nothing else:\n{schema}"
        output_config = (await self._connect()).output_config(shape)
        return parse(await self.ask(system, prompt, max_tokens, output_config=output_config), shape)

    async def converse(
        self,
        system: str,
        messages: Sequence[JsonObject],
        tools: Sequence[JsonObject] = (),
        max_tokens: int | None = None,
        **options: Any,
    ) -> Reply:
        """Messages, tools and options (such as `stop_sequences`) are those of the Messages API."""
        limit = self.settings.max_tokens
        optional = {"system": encodable(system), "tools": list(tools), **options}
        request = {
            **{name: value for name, value in optional.items() if value},
            "model": self.settings.name,
            "max_tokens": min(max_tokens or limit, limit),
            "messages": list(messages),
        }
        return await (await self._connect()).send(request)

    async def aclose(self) -> None:
        if self._connection:
            await self._connection.aclose()
            self._connection = None

    async def _connect(self) -> "Connection":
        async with self._connecting:
            self._connection = self._connection or await asyncio.to_thread(_load_sdk, self.settings)
            return self._connection


def _load_sdk(settings: ModelSettings) -> "Connection":
    """The SDK takes a second to import: too long for start-up, and for the event loop."""
    from emery.llm.connection import Connection

    return Connection(settings)
