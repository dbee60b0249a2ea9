"""Python's spelling of constants, names and types. This is where users' text stays text."""

import keyword
import re
import unicodedata
from collections.abc import Iterable

from emery.events.values import Json
from emery.proposers.synthesis.terms import Regex


def escaped(text: str) -> str:
    """For use between double quotes."""
    return "".join('\\"' if letter == '"' else repr(letter)[1:-1] for letter in text)


def constant(value: Json) -> str:
    if isinstance(value, Regex) and value.isprintable():
        for quote in "\"'":
            if quote not in value.replace("\\\\", "").replace("\\" + quote, ""):
                return f"r{quote}{value}{quote}"
    if isinstance(value, str):
        return f'"{escaped(value)}"'
    if isinstance(value, slice):
        return ":".join("" if end is None else str(end) for end in (value.start, value.stop))
    if isinstance(value, list):
        return f"[{', '.join(map(constant, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{constant(k)}: {constant(v)}" for k, v in value.items()) + "}"
    return repr(value)


def docstring(description: str) -> str:
    line = " ".join(description[:1000].split()) or "Learned from examples"
    line = line if len(line) <= 96 else line[:93].rsplit(" ", 1)[0] + "..."
    return f'"""{escaped(line if line[-1] in ".!?。" else line + ".")}"""'


def is_name(text: str) -> bool:
    """Python normalises names, so a parameter that isn't in normal form wouldn't match its key."""
    plain = re.fullmatch(r"(?!__)\w+", text) and unicodedata.is_normalized("NFKC", text)
    return bool(plain) and text.isidentifier() and not keyword.iskeyword(text)


def snake_case(text: str) -> str:
    name = "_".join(re.findall(r"[A-Z]?[a-z0-9]+|[A-Z]+", text[:40])).lower()
    return name if name[:1].isalpha() else "value"


def annotation(values: Iterable[Json], depth: int = 2) -> str:
    kinds: dict[type, list[Json]] = {}
    for value in values:
        kinds.setdefault(type(value), []).append(value)
    if float in kinds:
        kinds.pop(int, None)
    if not kinds or depth < 0 or len(kinds.keys() - {type(None)}) > 2:
        return "Any"
    names = {kind: kind.__name__ for kind in kinds} | ({type(None): "None"} if type(None) in kinds else {})
    if list in kinds:
        names[list] = f"list[{annotation((item for v in kinds[list] for item in v), depth - 1)}]"
    if dict in kinds:
        inner = annotation((item for v in kinds[dict] for item in v.values()), 0)
        names[dict] = f"dict[str, {'Any' if '|' in inner else inner}]"
    return " | ".join(sorted(names.values(), key=lambda name: (name == "None", name)))
