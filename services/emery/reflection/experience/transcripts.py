"""Reads one task's items: whether it can give a case, what a model is shown, and what it may answer."""

import json
import re
from collections.abc import Sequence
from itertools import dropwhile
from typing import Annotated

from pydantic import StringConstraints

from emery.events.episodes import ToolCall
from emery.events.experience import Item, Share
from emery.events.values import Text, Value
from emery.llm.text import tokens_in, trimmed
from emery.reflection.settings import settings

MAX_CALLS = 100
MAX_INPUT_CHARACTERS = 10_000

# OpenAI's format has no flag for a failed call.
_ERROR = re.compile(
    r"""\s*(?:Traceback |[\w.]*(?:Error|Exception):|(?i:error|fatal):|\{\s*"error":\s*["{])"""
)


class Lesson(Value):
    learned: bool


class Summary(Value):
    task_intent: Annotated[Text, StringConstraints(min_length=3, max_length=500, strip_whitespace=True)]
    approach: Annotated[Text, StringConstraints(min_length=3, max_length=4000, strip_whitespace=True)]
    key_insight: Annotated[Text, StringConstraints(max_length=2000, strip_whitespace=True)]
    succeeded: bool
    quality_score: Share


def from_first_request(items: Sequence[Item]) -> list[Item]:
    return list(dropwhile(lambda item: item.role != "user", items))


def reason_to_skip(task: Sequence[Item]) -> str | None:
    if not task:
        return "The task has no user message."
    last = next((item for item in reversed(task) if item.role != "user"), None)
    if not last or last.role != "assistant" or last.tool_calls:
        return "The task is unfinished: the agent gave no last answer."
    if (tokens := tokens_in(transcript(task))) > (limit := settings().case_tokens):
        return f"The task has about {tokens:,} tokens after trimming, and the limit is {limit:,}."
    return None


def is_short(task: Sequence[Item]) -> bool:
    return sum(bool(item.tool_calls) for item in task) < settings().case_tool_rounds


def transcript(task: Sequence[Item]) -> str:
    """An item's later lines are indented, so that its text can't pass for another speaker's."""
    return "\n".join("\n  ".join(line.splitlines()) for item in task for line in _lines(item))


def last_error(task: Sequence[Item]) -> str | None:
    """The error of the last tool call, if it had one: the agent never got past it."""
    result = next((item for item in reversed(task) if item.role == "tool"), None)
    return _error_in(result) if result else None


def calls_in(task: Sequence[Item]) -> list[ToolCall]:
    """The latest calls, each with its result."""
    calls: list[ToolCall] = []
    waiting: dict[str, int] = {}
    for item in task:
        for request in item.tool_calls:
            waiting[request.id] = len(calls)
            fits = len(json.dumps(request.input)) <= MAX_INPUT_CHARACTERS
            calls.append(ToolCall(name=request.name[:200], input=request.input if fits else None))
        if item.role == "tool" and (index := waiting.pop(item.tool_call_id or "", None)) is not None:
            result = {"error": error} if (error := _error_in(item)) else {"output": _brief(item.content)}
            calls[index] = calls[index].model_copy(update=result)
    return calls[-MAX_CALLS:]


def _lines(item: Item) -> list[str]:
    if item.role == "tool":
        return [f"{'tool error' if item.is_error else 'tool'}: {_brief(item.content)}"]
    calls = [
        f"call: {call.name} {_brief(json.dumps(call.input, ensure_ascii=False))}" for call in item.tool_calls
    ]
    return [f"{item.role}: {item.content}", *calls] if item.content else calls


def _error_in(result: Item) -> str | None:
    failed = result.is_error or _ERROR.match(result.content[:200])
    return (_brief(result.content) or "The tool failed.") if failed else None


def _brief(text: str) -> str:
    return trimmed(text, settings().tool_output_characters)
