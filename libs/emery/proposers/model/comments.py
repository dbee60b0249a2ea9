"""Gives the lines that a reply kept the comments that they had in the parent."""

import io
import tokenize
from difflib import SequenceMatcher
from typing import NamedTuple


class _Line(NamedTuple):
    above: list[str]
    """The lines before it that are blank or hold only a comment."""
    code: str
    comment: str
    takes_comments: bool


def with_comments(code: str, parent: str) -> str:
    try:
        (old, _), (new, ending) = _lines(parent), _lines(code)
    except (tokenize.TokenError, SyntaxError):
        return code
    matcher = SequenceMatcher(None, [each.code for each in old], [each.code for each in new])
    for was, now, count in matcher.get_matching_blocks():
        for before, (at, line) in zip(
            old[was : was + count], enumerate(new[now : now + count], now), strict=True
        ):
            if line.takes_comments and before.takes_comments:
                keeps_own = "".join(line.above).strip() or not "".join(before.above).strip()
                new[at] = line._replace(
                    above=line.above if keeps_own else before.above, comment=line.comment or before.comment
                )
    return "\n".join([*(text for each in new for text in [*each.above, each.code + each.comment]), *ending])


def _lines(code: str) -> tuple[list[_Line], list[str]]:
    tokens = list(tokenize.generate_tokens(io.StringIO(code).readline))
    comments = {each.start[0]: each.start[1] for each in tokens if each.type == tokenize.COMMENT}
    in_text = {
        row for each in tokens if each.end[0] > each.start[0] for row in range(each.start[0], each.end[0] + 1)
    }
    lines, above = [], list[str]()
    for number, text in enumerate(code.split("\n"), 1):
        own = text[: comments[number]].rstrip() if number in comments else text
        if own.strip() or number in in_text:
            lines.append(
                _Line(above, own, text[len(own) :], number not in in_text and not own.endswith("\\"))
            )
            above = []
        else:
            above.append(text)
    return lines, above
