"""Sends requests through the SDK, and tells an outage from a request that can never work."""

import asyncio
import json
import random
from typing import Any

import anthropic
from pydantic import BaseModel

from emery.events.values import JsonObject, TokenUsage, storable
from emery.llm.reply import Reply, encodable, read_reply
from emery.llm.settings import ModelSettings
from emery.rpc.errors import Unavailable

ATTEMPTS = 4
FIRST_PAUSE = 0.5
LONGEST_PAUSE = 10.0
HOPELESS_STATUSES = {400, 413, 422}
PASSING_STATUSES = {408, 409, 429}


class _Hiccup(Unavailable):
    """An outage that may be over in a moment, unlike a bad key or an unknown model."""


class Connection:
    def __init__(self, settings: ModelSettings) -> None:
        self._settings = settings
        key = settings.api_key.get_secret_value() if settings.api_key else ""
        # The SDK's own retries would obey a Retry-After of any length.
        self._client = anthropic.AsyncAnthropic(
            api_key=key,
            base_url=settings.base_url,
            max_retries=0,
            timeout=anthropic.Timeout(None, connect=10),
        )
        self._messages = self._client.messages.with_raw_response

    async def send(self, request: dict[str, Any]) -> Reply:
        deadline = self._settings.deadline
        try:
            async with asyncio.timeout(deadline):
                for attempt in range(ATTEMPTS - 1):
                    try:
                        return await self._send_once(request)
                    except _Hiccup as hiccup:
                        pause = hiccup.retry_after or FIRST_PAUSE * 2**attempt * random.uniform(1, 1.5)
                    await asyncio.sleep(min(pause, LONGEST_PAUSE, deadline / (2 * ATTEMPTS)))
                return await self._send_once(request)
        except TimeoutError:
            raise Unavailable(f"The model gave no reply within {deadline:g} s.") from None

    async def aclose(self) -> None:
        await self._client.close()

    @staticmethod
    def output_config(shape: type[BaseModel]) -> JsonObject:
        """Empty for a class that the API can't enforce, such as one with a field of any type."""
        try:
            return {"format": {"type": "json_schema", "schema": anthropic.transform_schema(shape)}}
        except ValueError:
            return {}

    async def _send_once(self, request: dict[str, Any]) -> Reply:
        try:
            async with asyncio.timeout(self._settings.timeout):
                response = await self._messages.create(**request)
        except TimeoutError:
            raise _Hiccup(f"The model stalled for {self._settings.timeout:g} s.") from None
        except anthropic.APIConnectionError:
            raise _Hiccup("The model server can't be reached. Check ANTHROPIC_BASE_URL.") from None
        except anthropic.APIStatusError as error:
            return self._refused(error)
        try:
            return read_reply(json.loads(response.http_response.text), self._settings.name)
        except (ValueError, RecursionError):
            raise _Hiccup("The model server's answer isn't a message. Check ANTHROPIC_BASE_URL.") from None

    def _refused(self, error: anthropic.APIStatusError) -> Reply:
        status = error.status_code
        if status in {401, 403}:
            raise Unavailable(f"The model server refused the key ({status}). Check ANTHROPIC_API_KEY.")
        detail = f"The model server answered {status}: {storable(encodable(_cause(error)))[:300]}"
        if status in HOPELESS_STATUSES:
            return Reply(usage=TokenUsage(model=self._settings.name), problem=detail)
        if status in PASSING_STATUSES or status >= 500:
            asked = error.response.headers.get("retry-after", "")
            raise _Hiccup(detail, min(float(asked), LONGEST_PAUSE) if asked.isdecimal() else None)
        raise Unavailable(f"{detail} (check EMERY_MODEL and ANTHROPIC_BASE_URL)")


def _cause(error: anthropic.APIStatusError) -> str:
    match error.body:
        case {"error": {"message": str(message)}}:
            return message
    return error.message
