"""Code finds where a task could start, and a model only chooses among those places."""

from collections.abc import Sequence

from emery.events.experience import Item
from emery.events.values import Value
from emery.llm.text import trimmed
from emery.reflection.settings import settings

ABANDONED_AFTER = 20
"""A call that still has no result this many items later isn't waited for."""
SHOWN_CHARACTERS = 400


class Boundaries(Value):
    new_tasks: list[int]


def openings(items: Sequence[Item]) -> list[int]:
    """The user messages that follow the agent's turn on an earlier one, with no call waiting for its result."""
    found, busy_to, asked, previous = [], -1, False, ""
    answered_at = _answers(items)
    for index, item in enumerate(items):
        if item.role == "user" and asked and previous != "user" and index > busy_to:
            found.append(index)
        busy_to = max(busy_to, answered_at.get(index, -1))
        asked |= item.role == "user"
        previous = item.role
    return found


def follows_a_silence(items: Sequence[Item], index: int) -> bool:
    before, after = items[index - 1].timestamp, items[index].timestamp
    return before is not None and after is not None and after - before >= settings().task_gap_seconds * 1000


def question(items: Sequence[Item], places: Sequence[int]) -> tuple[str, dict[int, int]]:
    """Shows each place after the last words of the user and the agent, and gives the place of each number.

    Every user message gets a number, since a small model counts them all anyway.
    """
    shown, latest = set(places), dict[str, int]()
    for index, item in enumerate(items[: places[-1] + 1]):
        if index in places:
            shown.update(latest.values())
        if item.role != "tool" and item.content:
            latest[item.role] = index
    numbers = {index: n for n, index in enumerate(sorted(i for i in shown if items[i].role == "user"), 1)}
    lines = (
        (f"[{numbers[index]}] user: " if index in numbers else "assistant: ")
        + " ".join(trimmed(items[index].content, SHOWN_CHARACTERS).split())
        for index in sorted(shown)
    )
    return "\n".join(lines), {numbers[place]: place for place in places}


def _answers(items: Sequence[Item]) -> dict[int, int]:
    """For each request for calls, where its last result is or may yet come."""
    next_result: dict[str, int] = {}
    answered_at = {}
    for index, item in reversed(list(enumerate(items))):
        if item.role == "tool":
            next_result[item.tool_call_id or ""] = index
        elif item.tool_calls:
            answered_at[index] = max(
                next_result.get(call.id, index + ABANDONED_AFTER) for call in item.tool_calls
            )
    return answered_at
