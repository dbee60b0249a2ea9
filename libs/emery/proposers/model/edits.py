"""Applies search-and-replace edits to the parent: all of them, or none."""

import re

from emery.proposers.model.source import Unusable

EDIT_FORMAT = "<<<<<<< SEARCH\nlines that occur exactly once\n=======\ntheir replacement\n>>>>>>> REPLACE"
OPENING = re.compile(r"^[ \t]*<{5,9} ?SEARCH[ \t]*\n", re.MULTILINE)
DIVIDER = re.compile(r"^[ \t]*={5,9}[ \t]*\n", re.MULTILINE)
CLOSING = re.compile(r"^[ \t]*>{5,9} ?REPLACE", re.MULTILINE)


def has_edits(text: str) -> bool:
    return bool(OPENING.search(text))


def apply_edits(text: str, code: str) -> str:
    code = code if code.endswith("\n") else f"{code}\n"
    for number, edit in enumerate(OPENING.split(text)[1:], 1):
        body, *after = CLOSING.split(edit, maxsplit=1)
        search, *replacement = DIVIDER.split(body, maxsplit=1)
        if not (after and replacement):
            raise Unusable(f"Edit {number} is incomplete. An edit looks like this:\n{EDIT_FORMAT}")
        code = _apply(code, search, replacement[0], f"The search text of edit {number}")
    return code


def _apply(code: str, search: str, replacement: str, subject: str) -> str:
    if not search.strip():
        raise Unusable(f"{subject} is empty.")
    if search not in code:  # It may be part of a line.
        search, replacement = search.removesuffix("\n"), replacement.removesuffix("\n")
    first = code.find(search)
    quoted = search.strip()[:200]
    if first < 0:
        raise Unusable(f"{subject} is not in the code. Copy it exactly: `{quoted}`")
    if first != code.rfind(search):
        raise Unusable(f"{subject} is in the code more than once. Add lines around it: `{quoted}`")
    return code.replace(search, replacement)
