"""Reads a pattern's episodes: what the skill is called, what it is for, and what it can be judged by."""

import keyword
import re
import unicodedata
from collections.abc import Iterable
from typing import TypeVar

from pydantic_core import to_json

from emery.events.candidates import Analysis
from emery.events.episodes import TaskReported
from emery.events.values import Case, JsonObject
from emery.proof.values import distinct, key
from emery.rpc.memento import MAX_CASES

MAX_TEXT = 4000
MAX_MATERIAL_BYTES = 2_000_000
NAME_WORDS = 4
_FILLER = re.compile(r"an?|and|as|at|by|for|from|in|into|is|its?|of|on|or|please|that|the|this|to|with")

Material = TypeVar("Material", Case, JsonObject)


def name_skill(description: str) -> str:
    plain = unicodedata.normalize("NFKD", description[:MAX_TEXT]).encode("ascii", "ignore").decode().lower()
    tokens = [token for token in plain.split() if not re.search(r"[\d@]|^\W*/|/.*/", token)]
    words = [word[:20] for word in re.findall("[a-z]+", " ".join(tokens)) if not _FILLER.fullmatch(word)]
    return "_".join(["auto", *(words[:NAME_WORDS] or ["skill"])])


def entry_point_asked_for(episodes: list[TaskReported]) -> str | None:
    """An agent may name the function in `metadata.entry_point`."""
    for episode in episodes:
        name = episode.metadata.get("entry_point")
        if (
            isinstance(name, str)
            and re.fullmatch(r"[A-Za-z_]\w{0,99}", name, re.ASCII)
            and not keyword.iskeyword(name)
        ):
            return name
    return None


def analyse(episodes: list[TaskReported]) -> Analysis:
    task = episodes[0].task_description[:MAX_TEXT]
    errors = [error for episode in episodes if (error := (episode.error_trace or "").strip())]
    tools = list(dict.fromkeys(call.name[:200] for episode in episodes for call in episode.tool_calls))[:50]
    reflections = list(dict.fromkeys(episode.reflection[:500] for episode in episodes if episode.reflection))
    last_lines = list(dict.fromkeys(error.splitlines()[-1][:300] for error in errors))
    summary = [
        f"The agent failed at this task {'once' if len(episodes) == 1 else f'{len(episodes)} times'}.",
        *([f"It tried: {', '.join(tools)}."] if tools else []),
        *(f"It met: {line}" for line in last_lines[:3]),
        *(f"It said: {reflection}" for reflection in reflections[:2]),
    ]
    return Analysis(
        task=task,
        error=errors[-1][-MAX_TEXT:] if errors else None,
        tool_calls_tried=tools,
        summary="\n".join(summary),
    )


def cases_in(episodes: list[TaskReported]) -> list[Case]:
    """Of two examples with one input, the later counts."""
    return within_limits(
        {key(case.input): case for episode in episodes for case in episode.examples}.values()
    )


def inputs_in(episodes: list[TaskReported], cases: list[Case]) -> list[JsonObject]:
    """The arguments of tool calls that look like calls of the missing skill."""
    calls = sorted(
        (call for episode in episodes for call in episode.tool_calls), key=lambda call: not call.error
    )
    inputs = distinct(call.input for call in calls if isinstance(call.input, dict))
    shapes = [case.input.keys() for case in cases] or [each.keys() for each in inputs[:1]]
    known = {key(case.input) for case in cases}
    return within_limits(each for each in inputs if each.keys() in shapes and key(each) not in known)[:100]


def within_limits(material: Iterable[Material]) -> list[Material]:
    """As much as one event can carry."""
    kept: list[Material] = []
    room = MAX_MATERIAL_BYTES
    for item in material:
        if (size := len(to_json(item))) <= room and len(kept) < MAX_CASES:
            kept.append(item)
            room -= size
    return kept
