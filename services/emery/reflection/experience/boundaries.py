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
        previous = previous if item.role == "system" else item.role
    return found


def follows_a_silence(items: Sequence[Item], index: int) -> bool:
    before, after = items[index - 1].timestamp, items[index].timestamp
    return before is not None and after is not None and after - before >= settings().task_gap_seconds * 1000


def question(items: Sequence[Item], places: Sequence[int]) -> str:
    """Each place, numbered from 1, after the user's message and the agent's last words before it."""
    numbers = {place: f"[{number}] " for number, place in enumerate(places, 1)}
    shown, latest = set(places), dict[str, int]()
    for index, item in enumerate(items[: places[-1] + 1]):
        if index in numbers:
            shown.update(latest.values())
        if item.role in ("user", "assistant") and item.content:
            latest[item.role] = index
    return "\n".join(
        f"{numbers.get(index, '')}{items[index].role}: "
        + " ".join(trimmed(items[index].content, SHOWN_CHARACTERS).split())
        for index in sorted(shown)
    )


def chosen(places: Sequence[int], answer: Boundaries) -> set[int]:
    return {places[number - 1] for number in answer.new_tasks if 1 <= number <= len(places)}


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
