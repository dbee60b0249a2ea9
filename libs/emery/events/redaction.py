"""Takes credentials out of what agents send, in their own process and again before it reaches the log."""

import re

from pydantic_core import SchemaValidator, core_schema, to_json

from emery.events.values import Json

MASK = "[redacted]"

_SECRET_NAME = (
    r"(?:password|passwd|secret|api[_-]?key|(?:access|secret|private)[_-]?key|authorization|cookie|credentials?"
    r"|(?:access|refresh|auth|api|session|id|bot|github)[_-]?token)"
)
_POSITIONS = ("page", "paging", "pagination", "next", "continuation", "cursor", "sync", "resume")
_TOKEN = "".join(f"(?<!{word})(?<!{word}[_-])" for word in _POSITIONS) + "token"
"""Not one that marks a place in a list."""
_IS_SECRET_NAME = re.compile(rf"(?:{_SECRET_NAME}|{_TOKEN})$", re.IGNORECASE)
_KNOWN_FORMAT = re.compile(
    r"-----BEGIN [A-Z ]{0,30}PRIVATE KEY-----.*?(?:-----END [A-Z ]{0,30}PRIVATE KEY-----|\Z)"
    r"|(?<![\w-])(?:sk-[\w-]{20,}|[sr]k_(?:live|test)_\w{16,}|gh[pousr]_\w{20,}|github_pat_\w{20,}|glpat-[\w-]{20,}"
    r"|xox[a-z]-[\w-]{10,}|A[KS]IA[A-Z0-9]{16}|AIza[\w-]{35}|emery_[\w-]{43}(?![\w-])|whsec_[\w+/=]{20,}"
    r"|eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]{8,})",
    re.DOTALL | re.ASCII,
)
_VALUE = r"""(?:"[^"\n]{1,500}"|'[^'\n]{1,500}'|[^\s"'&,;)}]+)"""
_LABELLED = re.compile(
    rf"""({_SECRET_NAME}["']?[ ]?[:=][ ]?(?:(?:bearer|basic|token) )?|{_TOKEN}(?:=|["']: ?)){_VALUE}"""
    r"|(bearer )[\w.~+/=-]{8,}"
    r"|(://[^\s:/@]{0,200}:)[^\s/]{1,200}(?=@)",
    re.IGNORECASE,
)
# Whatever the patterns above match holds one of these. Pydantic's engine finds them in one quick pass.
_HINT = SchemaValidator(
    core_schema.str_schema(
        pattern="(?i)passw|secret|key|authorization|cookie|credential|token|bearer |://"
        "|sk-|k_live_|k_test_|gh[pousr]_|github_pat_|glpat-|xox|a[ks]ia|aiza|emery_|whsec_|eyj"
    )
)


def is_secret_name(name: str) -> bool:
    return bool(_IS_SECRET_NAME.search(name))


def has_hint(value: Json) -> bool:
    """A value with none needs no redacting."""
    return _HINT.isinstance_python(to_json(value))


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
            if by_label and isinstance(item, str) and is_secret_name(key)
            else redact(item, by_label=by_label)
            for key, item in value.items()
        }
    return value
