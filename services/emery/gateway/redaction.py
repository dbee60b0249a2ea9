"""Takes credentials out of what agents send, before it reaches the log."""

import re
from collections.abc import Iterable

from pydantic_core import to_json

from emery.events.values import Json

MASK = "[redacted]"

_SECRET_NAME = (
    r"(?:password|passwd|secret|api[_-]?key|(?:access|secret|private)[_-]?key|authorization|cookie|credentials?"
    r"|(?:access|refresh|auth|api|session|id|bot|github)[_-]?token)"
)
_IS_SECRET_NAME = re.compile(rf"(?:{_SECRET_NAME}|token)$", re.IGNORECASE)
_KNOWN_FORMAT = re.compile(
    r"-----BEGIN [A-Z ]{0,30}PRIVATE KEY-----.*?(?:-----END [A-Z ]{0,30}PRIVATE KEY-----|\Z)"
    r"|(?<![\w-])(?:sk-[\w-]{20,}|[sr]k_(?:live|test)_\w{16,}|gh[pousr]_\w{20,}|github_pat_\w{20,}|glpat-[\w-]{20,}"
    r"|xox[a-z]-[\w-]{10,}|A[KS]IA[A-Z0-9]{16}|AIza[\w-]{35}|emery_[\w-]{43}(?![\w-])|whsec_[\w+/=]{20,}"
    r"|eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]{8,})",
    re.DOTALL | re.ASCII,
)
_VALUE = r"""(?:"[^"\n]{1,500}"|'[^'\n]{1,500}'|[^\s"'&,;)}]+)"""
_LABELLED = re.compile(
    rf"""({_SECRET_NAME}["']?[ ]?[:=][ ]?(?:(?:bearer|basic|token) )?|token(?:=|["']: ?)){_VALUE}"""
    r"|(bearer )[\w.~+/=-]{8,}"
    r"|(://[^\s:/@]{0,200}:)[^\s/]{1,200}(?=@)",
    re.IGNORECASE,
)
# Whatever the patterns above match holds one of these, in lower case. Looking for them is many times quicker.
_HINTS = (
    *(b"passw", b"secret", b"key", b"authorization", b"cookie", b"credential", b"token", b"bearer ", b"://"),
    *(b"sk-", b"k_live_", b"k_test_", b"ghp_", b"gho_", b"ghu_", b"ghs_", b"ghr_", b"github_pat_", b"glpat-"),
    *(b"xox", b"akia", b"asia", b"aiza", b"emery_", b"whsec_", b"eyj"),
)


def hints_in(value: Json, hints: Iterable[bytes] = _HINTS) -> list[bytes]:
    """A value with none needs no redacting. Its parts can only have some of those that it has."""
    return list(filter(to_json(value).lower().__contains__, hints))


def redact(value: Json, *, by_label: bool = True) -> Json:
    """Masks keys of known formats and, `by_label`, whatever is called a password, a token or the like."""
    if isinstance(value, str):
        text = _KNOWN_FORMAT.sub(MASK, value)
        return _LABELLED.sub(lambda match: f"{match[match.lastindex or 1]}{MASK}", text) if by_label else text
    if isinstance(value, list):
        return [redact(item, by_label=by_label) for item in value]
    if isinstance(value, dict):
        return {
            key: MASK
            if by_label and isinstance(item, str) and _IS_SECRET_NAME.search(key)
            else redact(item, by_label=by_label)
            for key, item in value.items()
        }
    return value
