"""What the text of a failure says: its words, its kind of error, and whether something is missing."""

import re
import unicodedata
from itertools import groupby

READ_CHARACTERS = 2000
"""Of a description's start and a trace's end. The cost of a failure doesn't grow past it."""

_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff"
_UNSPACED_RUN = re.compile(f"[{_UNSPACED}]+")
_PARTICULAR = re.compile(r"[\d@\\]|^~?\.*/|/.*/|\w\.[a-z]{2,4}\b|^[a-f-]{12,}$")
_EXCEPTION = re.compile(r"\b((?:[A-Z]\w*)?(?:Error|Exception|Exit|Interrupt|Timeout)|StopIteration)\b")
_RAISED = re.compile(r"^(?:\w+\.)*([A-Z][a-z0-9]*[A-Z]\w*)(?::|$)", re.MULTILINE)
_MISSING = re.compile(
    r"(?:Import|Attribute|Name|NotImplemented)Error|not[ _]?(?:found|registered|implemented)", re.IGNORECASE
)
_TOOL = r"(?:tool|skill|abilit(?:y|ie)|capabilit(?:y|ie)|function|way|means|parser|integration)s?\b"
_LACKS = re.compile(
    rf"(?:\b(?:no|lack\w*|missing|without|need(?:s|ed)?|wish I had)|n[o']?t have)\s+(?:[\w'-]+\s+){{0,4}}{_TOOL}"
    rf"|\b{_TOOL}[^.]{{0,60}}?(?:\bmissing|\bunavailable|(?:not|n't) (?:exist|available))"
    r"|(?:not|n't) know how|\bI(?:'m| am) (?:unable|not (?:able|capable|equipped))\b|\bI (?:lack|can'?t|cannot)\b",
    re.IGNORECASE,
)
_DENIAL = re.compile(
    r"(?:\bnot|n't|\bnever) (?:need|lack|missing)|\bno (?:need|missing|lack)\b", re.IGNORECASE
)


def words_of(text: str) -> frozenset[str]:
    """Leaves out numbers, ids and paths. Scripts without spaces give pairs of characters."""
    text = unicodedata.normalize("NFKC", text[:READ_CHARACTERS]).casefold()
    words = {run[i : i + 2] for run in _UNSPACED_RUN.findall(text) for i in range(max(len(run) - 1, 1))}
    for token in _UNSPACED_RUN.sub(" ", text).split():
        if not _PARTICULAR.search(token):
            words.update("".join(letters) for is_word, letters in groupby(token, _is_letter) if is_word)
    return frozenset(words)


def overlap(words: frozenset[str], others: frozenset[str]) -> float:
    """The share of the longer text's words that both have."""
    return len(words & others) / max(len(words), len(others)) if words or others else 1.0


def error_kind(trace: str | None) -> str | None:
    """The last exception's class or, without one, the words of the last line."""
    tail = (trace or "").strip()[-READ_CHARACTERS:].replace("\r", "")
    if not tail:
        return None
    for name in reversed(_RAISED.findall(tail) or _EXCEPTION.findall(tail)):
        if name != "Error":
            return str(name)
    return " ".join(sorted(words_of(tail.splitlines()[-1]))) or "error"


def one_kind(kind: str | None, other: str | None) -> bool:
    return kind is None or other is None or overlap(frozenset(kind.split()), frozenset(other.split())) >= 0.5


def points_to_something_missing(trace: str | None) -> bool:
    return bool(trace and _MISSING.search(trace))


def says_it_lacks_a_tool(reflection: str | None) -> bool:
    sentences = re.split(r"[.;!?\n]", (reflection or "")[: READ_CHARACTERS * 5].replace("’", "'"))
    return any(_LACKS.search(sentence) and not _DENIAL.search(sentence) for sentence in sentences)


def _is_letter(character: str) -> bool:
    return unicodedata.category(character)[0] in "LM"
