"""Measures and compares text without a model."""

import re
import unicodedata

BYTES_PER_TOKEN = 4
READ_CHARACTERS = 4000
MAX_TERM = 40

_UNSPACED = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]+")
_WORD = re.compile(r"(?:[^\W_]|[\u0300-\u036f\u0900-\u0dff])+")
_CLITIC = re.compile(r"(?<=\w)['’](?:s|t|d|m|re|ve|ll)\b")
_ENDING = re.compile(r"(?<=\w{3})(?:ing|ed|(?<![su])s)$")
_LAST_LETTER = re.compile(r"(?<=\w{3})(?:ie|[eiy]|(?<=([a-z]))\1)$")
_FILLER = re.compile(
    "a|an|and|any|are|as|at|be|but|by|can|could|do|does|don|for|from|has|have|how|i|if|in|into|is|it|its|me|my|no|"
    "not|of|on|or|our|please|should|so|that|the|their|them|then|these|this|those|to|us|was|we|what|"
    "when|will|with|would|you|your"
)


def tokens_in(text: str) -> int:
    """An estimate that holds for no model exactly, and for every script roughly."""
    return -(-len(text.encode()) // BYTES_PER_TOKEN)


def trimmed(text: str, characters: int) -> str:
    """Keeps the head and the tail."""
    if len(text) <= characters:
        return text
    half = characters // 2
    return f"{text[:half]}\n[{len(text) - 2 * half:,} characters left out]\n{text[len(text) - half :]}"


def terms_of(text: str) -> frozenset[str]:
    """The words that carry meaning, less their English endings. Scripts without spaces give pairs of characters."""
    text = _CLITIC.sub("", unicodedata.normalize("NFKC", text[:READ_CHARACTERS]).casefold())
    pairs = {run[i : i + 2] for run in _UNSPACED.findall(text) for i in range(max(len(run) - 1, 1))}
    words = {word[:MAX_TERM] for word in _WORD.findall(_UNSPACED.sub(" ", text))}
    stems = {_LAST_LETTER.sub("", _ENDING.sub("", word)) for word in words if not _FILLER.fullmatch(word)}
    return frozenset(pairs | stems)


def likeness(terms: frozenset[str], others: frozenset[str]) -> float:
    """From 0 for no term in common to 1 for the same terms."""
    return 2 * len(terms & others) / (len(terms) + len(others)) if terms or others else 0
