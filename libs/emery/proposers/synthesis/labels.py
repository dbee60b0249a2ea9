"""Cuts at wording that the examples share, such as the "Order" of "Order: 17"."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from emery.proposers.synthesis.terms import Op
from emery.proposers.synthesis.text_ops import find

WORD = r"(?<![^\W\d_])[^\W\d_]{1,30}(?![^\W\d_])"
NUMBER = r"(\d+(?:[.,]\d+)*)"


def label_ops(inputs: Sequence[str]) -> Iterator[Op]:
    yield from _gaps(inputs)
    for word in _recurring(inputs, 0.5)[:8]:
        cost = 5 if all(word in text for text in inputs) else 8
        mark = (f" {word} " if all(f" {word} " in text for text in inputs) else word,)
        yield Op("{0}.split({1})[0].strip()", lambda s, m: s.split(m)[0].strip(), cost, "start", mark)
        yield Op("{0}.split({1}, 1)[-1].strip()", lambda s, m: s.split(m, 1)[-1].strip(), cost, "rest", mark)
        yield Op("{0}.replace({1}, {2})", str.replace, 7, "", (word, ""))
    for word in _recurring([text.lower() for text in inputs], 1):
        label = rf"(?i)\b{word}\b[\s:=#\"']*"
        if any(re.search(rf"(?i)\b{word}\"? ?[:=]", text) for text in inputs):
            yield find(label + r"([^,;|&\"\n]*[^,;|&\"\s])", 0, 4.2, word)
        yield find(label + r"([\w@.+/-]*\w)", 0, 5.2, word)
        yield find(rf"(?i)(?<![a-z]){word}\D{{0,12}}{NUMBER}", 0, 5.1, word)
        yield find(rf"(?i)(?<![\d.,]){NUMBER} ?{word}", 0, 5.1, word)


def _recurring(texts: Sequence[str], share: float) -> list[str]:
    words = Counter(word for text in texts for word in dict.fromkeys(re.findall(WORD, text)))
    return [word for word, count in words.most_common(14) if count >= max(2, share * len(texts))]


def _gaps(inputs: Sequence[str]) -> Iterator[Op]:
    """Reads the first input as a form letter, and cuts out each of its blanks by the words around it."""
    if len(inputs) < 2:
        return
    shared = set.intersection(*(set(re.findall(r"\w+|\W", text)) for text in inputs))
    runs = groupby(re.findall(r"\w+|\W", inputs[0]), key=shared.__contains__)
    wording = [text for text in ("".join(run) for fixed, run in runs if fixed) if text.strip()][:30]
    for index, before in enumerate(wording):
        if not (label := re.search(rf" ?{WORD}\W*$", before)):
            continue
        opening = _common([label[0], label[0].lstrip(), label[0].strip()], inputs)
        for place, after in enumerate(wording[index + 1 : index + 4]):
            closing = _common(re.findall(r"^\W*(?:\w+ ?)?", after), inputs)
            if opening and closing:
                # Punctuation alone may also occur inside the blank, so a word is the safer end.
                cost = 4.1 + place / 20 + (0 if re.search(r"\w|\n", closing) else 0.3)
                code = "{0}.partition({1})[2].partition({2})[0].strip()"
                yield Op(code, _between, cost, f"after_{label[0].strip()}", (opening, closing))


def _common(choices: list[str], inputs: Sequence[str]) -> str:
    return next((choice for choice in choices if all(choice in text for text in inputs)), "")


def _between(text: str, opening: str, closing: str) -> str:
    return text.partition(opening)[2].partition(closing)[0].strip()
