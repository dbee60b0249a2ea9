"""What a model said, what it cost, and whether it can be used."""

import re
from dataclasses import dataclass
from typing import Generic, TypeVar

from emery.events.values import JsonObject, TokenUsage, Value

T = TypeVar("T")

# A fenced block is matched first, so that a tag inside code is left alone.
THINKING = re.compile(
    r"(?P<code>^[ \t]*```.*?(?:^[ \t]*```|\Z))"
    r"|^[ \t]*<(?P<tag>think|thinking|reasoning)>.*?(?:</(?P=tag)>|\Z)",
    re.DOTALL | re.MULTILINE,
)
# Some servers put the opening tag in their own template.
UNOPENED_THINKING = re.compile(r"\A(?:(?!<think>).)*?^</think>", re.DOTALL | re.MULTILINE)

CUT_OFF = "The reply was cut off at the token limit. Give a shorter one."
STOP_PROBLEMS = {
    "max_tokens": CUT_OFF,
    "model_context_window_exceeded": CUT_OFF,
    "refusal": "The model refused the request.",
}


class ToolCall(Value):
    id: str
    name: str
    input: JsonObject


class Reply(Value):
    usage: TokenUsage
    text: str = ""
    """The text blocks, without any thinking."""
    problem: str | None = None
    """Why the reply can't be used: it was cut off, refused or empty, or the request can never work."""
    tool_calls: list[ToolCall] = []
    content: list[JsonObject] = []
    """The blocks as they came, to send back as the assistant's turn."""
    stop_reason: str | None = None


@dataclass(frozen=True)
class Parsed(Generic[T]):
    """A structured reply. It has a `value` or a `problem`, and is paid for either way."""

    usage: TokenUsage
    value: T | None = None
    problem: str | None = None


class _Usage(Value):
    input_tokens: int | None = None
    output_tokens: int | None = None
    cache_read_input_tokens: int | None = None
    cache_creation_input_tokens: int | None = None


class _Message(Value):
    content: list[JsonObject]
    stop_reason: str | None = None
    usage: _Usage | None = None


def read_reply(body: object, model: str) -> Reply:
    """Raises `ValueError` if the body isn't a message."""
    message = _Message.model_validate(body)
    texts = [str(block.get("text") or "") for block in message.content if block.get("type") == "text"]
    text = _without_thinking(encodable("".join(texts)))
    calls = [ToolCall.model_validate(block) for block in message.content if block.get("type") == "tool_use"]
    empty = None if text.strip() or calls else "The reply had no text."
    return Reply(
        usage=_count(message.usage or _Usage(), model),
        text=text,
        problem=STOP_PROBLEMS.get(message.stop_reason or "", empty),
        tool_calls=calls,
        content=message.content,
        stop_reason=message.stop_reason,
    )


def encodable(text: str) -> str:
    """A lone surrogate can be neither sent nor stored, so it is spelt out."""
    return text.encode(errors="backslashreplace").decode()


def _without_thinking(text: str) -> str:
    return THINKING.sub(lambda match: match["code"] or "", UNOPENED_THINKING.sub("", text))


def _count(usage: _Usage, model: str) -> TokenUsage:
    return TokenUsage(
        model=model,
        input_tokens=max(0, usage.input_tokens or 0),
        output_tokens=max(0, usage.output_tokens or 0),
        cache_read_tokens=max(0, usage.cache_read_input_tokens or 0),
        cache_write_tokens=max(0, usage.cache_creation_input_tokens or 0),
    )
