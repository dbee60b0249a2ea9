"""Makes, applies and takes back edits to a Markdown file. Whatever an edit doesn't name stays byte for byte."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from emery.advisor.profiles.reading import Files
from emery.advisor.profiles.settings import settings
from emery.advisor.profiles.wishes import Wish, agree, gist, is_negative
from emery.events.experience import Edit, ProfileFile
from emery.llm.text import likeness, tokens_in
from emery.rpc.errors import Conflict

DUPLICATE = 0.9
RELATED = 0.5

_DEFAULT_SECTIONS = {"SOUL.md": "Style", "AGENTS.md": "Rules"}
_HEADING = re.compile(r"\ufeff?#{1,6}[ \t]+(.*)")
_BULLET = re.compile(r"^\s*(?:[-*+]|\d+\.)\s+")


class Line(NamedTuple):
    section: str
    text: str
    """Without its bullet. Empty for a heading or code."""
    end: int


def edit_for(wish: Wish, old_text: str, files: Files) -> tuple[Edit, bool]:
    """The edit, and whether it conflicts with the profile. `old_text` is what a model thinks that it contradicts."""
    lines = [(file, line) for file, text in files.items() for line in _lines(text) if line.text]
    if any(repeats(wish.line, line.text) for _, line in lines):
        raise Conflict("The profile says this already.")
    old_text = _BULLET.sub("", old_text).strip()
    if _HEADING.match(old_text) or (
        _is_echo(old_text, wish) and not any(old_text in text for text in files.values())
    ):
        old_text = ""
    if old_text:
        _only_match("\0".join(files.values()), old_text)
    closest = sorted(lines, key=lambda each: -likeness(gist(each[1].text), gist(wish.line)))
    is_doubtful = bool(old_text) or any(_overlap(wish.line, line.text) >= RELATED for _, line in lines)
    # A line that has nothing to do with the wish is never replaced on a model's word.
    if not gist(old_text) & gist(wish.line):
        old_text = next((line.text for _, line in closest if _denies(wish.line, line.text)), "")
    if old_text:
        return _replacement(old_text, wish.line, files), True
    kindred = (line.section for file, line in closest if file == wish.file and _overlap(wish.line, line.text))
    section = next(kindred, "") or _DEFAULT_SECTIONS[wish.file]
    return Edit(file=wish.file, section=section, new_text=wish.line), is_doubtful


def repeats(new: str, old: str) -> bool:
    return agree(new, old, DUPLICATE) or (agree(new, old, RELATED) and gist(new) <= gist(old))


def applied(text: str, edit: Edit) -> str:
    """Raises `Conflict` if the edit doesn't fit this text."""
    if edit.old_text:
        start, end = _only_match(text, edit.old_text)
        return within_limit(edit.file, text[:start] + edit.new_text + text[end:])
    if any(repeats(edit.new_text, line.text) for line in _lines(text)):
        raise Conflict("The profile says this already.")
    return within_limit(edit.file, _with_line(text, edit.section, f"- {edit.new_text}"))


def reverted(text: str, edit: Edit) -> str:
    """For a file that has changed since the edit."""
    start, end = _only_match(text, edit.new_text)
    if edit.old_text:
        return within_limit(edit.file, text[:start] + edit.old_text + text[end:])
    line_start, line_end = text.rfind("\n", 0, start) + 1, text.find("\n", end) + 1 or len(text)
    if _BULLET.sub("", text[line_start:line_end]).strip() != edit.new_text:
        raise Conflict("The line has been edited since. Change the profile yourself.")
    return text[:line_start] + text[line_end:]


def within_limit(file: ProfileFile, text: str) -> str:
    if (tokens := tokens_in(text)) >= (limit := settings().profile_tokens):
        raise Conflict(f"{file} would have about {tokens:,} tokens, and must stay under {limit:,}.")
    return text


def _replacement(old_text: str, new_text: str, files: Files) -> Edit:
    file = next(file for file, text in files.items() if _pattern(old_text).search(text))
    start, end = _only_match(files[file], old_text)
    section = next(line.section for line in _lines(files[file]) if line.end > start)
    return Edit(file=file, section=section, old_text=files[file][start:end], new_text=new_text)


def _with_line(text: str, section: str, line: str) -> str:
    newline = "\r\n" if "\r\n" in text else "\n"
    ends = [each.end for each in _lines(text) if each.section.casefold() == section.casefold()]
    head, tail = (text[: ends[-1]], text[ends[-1] :]) if ends else (text, "")
    if head and not head.endswith("\n"):
        head += newline
    if not ends:
        head += f"{newline if head else ''}## {section}{newline}"
    return f"{head}{line}{newline}{tail}"


def _lines(text: str) -> Iterator[Line]:
    """Those that aren't blank."""
    section, in_code = "", False
    for match in re.finditer(r"[^\n]+\n?", text):
        line = match[0].strip()
        is_fence = line.startswith(("```", "~~~"))
        in_code ^= is_fence
        if heading := None if in_code else _HEADING.match(line):
            section = heading[1]
        if line:
            yield Line(section, "" if heading or in_code or is_fence else _BULLET.sub("", line), match.end())


def _pattern(wanted: str) -> re.Pattern[str]:
    """Finds overlapping matches too, with either kind of line ending."""
    return re.compile("(?=(" + r"\r?\n".join(map(re.escape, re.split(r"\r?\n", wanted))) + "))")


def _only_match(text: str, wanted: str) -> tuple[int, int]:
    spans = [match.span(1) for match in _pattern(wanted).finditer(text)]
    if len(spans) != 1:
        raise Conflict(
            f"{wanted[:200]!r} must match exactly once in the profile, and matches {len(spans)} times."
        )
    return spans[0]


def _is_echo(old_text: str, wish: Wish) -> bool:
    """Small models fill `old_text` with the user's own words."""
    return old_text.casefold() in wish.quote.casefold()


def _overlap(text: str, other: str) -> float:
    """The share of the shorter text's terms that both have."""
    terms, others = gist(text), gist(other)
    return len(terms & others) / max(min(len(terms), len(others)), 1)


def _denies(new: str, old: str) -> bool:
    return is_negative(new) != is_negative(old) and likeness(gist(new), gist(old)) > RELATED
