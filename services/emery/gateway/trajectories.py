"""Reads Emery's items, and Anthropic's and OpenAI's messages, as one kind of item, with credentials masked."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated

from pydantic import AliasChoices, Field, StrictBool, ValidationError

from emery.events.experience import Item, TrajectoryReceived
from emery.events.redaction import redact
from emery.events.values import Id, Json, JsonObject, Sent
from emery.gateway.bodies import parse_json
from emery.gateway.problems import faults_of
from emery.rpc.errors import Invalid, Refusal, TooLarge

MAX_ITEMS = 10_000
_ROLES = {"developer": "system", "function": "tool"}


class Piece(Sent):
    agent_id: Id
    conversation_id: Id
    items: Annotated[list[JsonObject], Field(validation_alias=AliasChoices("items", "messages"))]
    is_final: StrictBool = False


def received(piece: Piece) -> TrajectoryReceived:
    items: list[Item] = []
    for number, message in enumerate(piece.items):
        try:
            for fields in _items_in(message):
                if len(items) == MAX_ITEMS:
                    raise TooLarge(
                        f"A request is limited to {MAX_ITEMS:,} items. Send the rest as another piece."
                    )
                items.append(Item.model_validate(redact(fields)))
        except ValidationError as error:
            raise Invalid(f"items.{number}: {faults_of(error)}") from None
        except ValueError as error:
            raise Invalid(f"items.{number}: {error}") from None
    return TrajectoryReceived(**dict(piece) | {"items": items})


def _items_in(message: JsonObject) -> Iterator[JsonObject]:
    """Anthropic puts tool results inside a user's message. They become items of their own, never a user's words."""
    stamp = _stamp(message)
    content = message.get("content")
    blocks = _objects(content if isinstance(content, list) else [content])
    if message.get("type") in ("function_call", "function_call_output", "reasoning"):
        blocks, content = [message], None
    elif message.get("tool_call_id") or _role(message) == "tool":
        yield stamp | _result(message)
        return
    results = [block for block in blocks if _is(block, "tool_result", "function_call_output")]
    yield from (stamp | _result(block) for block in results)
    requests = message.get("tool_calls") or []
    if not isinstance(requests, list) or len(_objects(requests)) < len(requests):
        raise ValueError("tool_calls must be a list of objects.")
    calls = [_call(each) for each in [*requests, *(b for b in blocks if _is(b, "tool_use", "function_call"))]]
    if (text := _text(content)) or calls or not blocks:
        role = "assistant" if calls else _role(message)
        yield stamp | {"role": role, "content": text, "tool_calls": calls}


def _stamp(message: JsonObject) -> JsonObject:
    """Ids may be numbers, and a time may have a fraction of a millisecond."""
    ids = {field: str(message[field]) for field in ("id", "sender_id") if message.get(field) is not None}
    time = message.get("timestamp")
    return ids | {"timestamp": int(time) if isinstance(time, float) else time}


def _role(message: JsonObject) -> Json:
    role = message.get("role")
    return _ROLES.get(str(role), role)


def _objects(values: list[Json]) -> list[JsonObject]:
    return [value for value in values if isinstance(value, dict)]


def _is(block: JsonObject, *types: str) -> bool:
    return str(block.get("type")).endswith(types)


def _call(request: JsonObject) -> JsonObject:
    function = request["function"] if isinstance(request.get("function"), dict) else request
    arguments = function.get("input", function.get("arguments"))
    if isinstance(arguments, str):
        with suppress(Refusal):
            arguments = parse_json(arguments.encode())
    call_id = request.get("call_id") or request.get("id") or ""
    return {"id": str(call_id), "name": function.get("name"), "input": arguments}


def _result(result: JsonObject) -> JsonObject:
    call_id = result.get("tool_call_id") or result.get("tool_use_id") or result.get("call_id") or ""
    output = result.get("content", result.get("output"))
    is_blocks = isinstance(output, list) and all(isinstance(b, dict) and "type" in b for b in output)
    is_text = is_blocks or output is None or isinstance(output, str)
    return {
        "role": "tool",
        "tool_call_id": str(call_id),
        "content": _text(output) if is_text else json.dumps(redact(output), ensure_ascii=False),
        "is_error": result.get("is_error") or False,
    }


def _text(content: Json) -> str:
    """Images, documents and thinking are left out."""
    match content:
        case None:
            return ""
        case str(text) | {"text": str(text)}:
            return text
        case list():
            return "\n".join(text for block in content if (text := _text(block)))
        case {"type": _}:
            return ""
    raise ValueError("content must be text or a list of blocks.")
