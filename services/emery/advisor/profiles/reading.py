"""What a model is shown when it looks for signals, and what it may answer.

It sees the profile and the user's own words. Tool results, the agent's turns and pasted text never reach it.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Literal

from emery.events.experience import ProfileFile
from emery.events.values import Text, Value

Files = Mapping[ProfileFile, str]

_PASTED = re.compile(
    r"(```|~~~|\"\"\").*?(?:\1|\Z)"
    r"|<([A-Za-z][\w-]*)[^<>]*>.*?(?:</\2>|\Z)"
    r"|^[ \t]*>[^\n]*"
    r"|^(?:-+ ?(?:forwarded|original) message|begin forwarded message|from: ).*"
    r"|\b(?:says|said|reads|wrote|writes|following|below):.*"
    r"|\b(?:summari[sz]e|translate|proofread|rewrite|tell|remind|post)\b[^:\n]{0,60}:.*"
    r"|[\"“«](?:[^\s\"“”«»]+[ \n]+){3,}[^\s\"“”«»]+[\"”»]",
    re.DOTALL | re.MULTILINE | re.IGNORECASE,
)


class Signal(Value):
    quote: Text
    kind: Literal["style", "rule", "user_fact", "plan", "one_off", "solution"]
    instruction: Text
    old_text: Text = ""


class Signals(Value):
    signals: list[Signal]


def own_words(message: str) -> str:
    """Without code blocks, markup, forwarded mail and quotations of four words or more."""
    return _PASTED.sub("\n", message).strip()


def briefing(files: Files, messages: Sequence[str]) -> str:
    profile = "\n".join(text.strip() for text in files.values() if text.strip())
    said = "\n".join(f"User: {words}" for message in messages if (words := own_words(message)))
    return f"Profile:\n{profile or '(empty)'}\n\n{said}"
