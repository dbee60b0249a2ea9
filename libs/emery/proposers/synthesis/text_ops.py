"""The steps from one text to another that are worth trying, given what the examples contain.

Every pattern here takes linear time: a running regular expression can't be interrupted.
"""

import re
import string
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import getitem

from emery.proposers.synthesis.helpers import strip_accents
from emery.proposers.synthesis.terms import Op, Regex

LETTERS = r"[^\W\d_]+"
EMAIL = r"[\w.+-]{1,64}@[\w-]+(?:\.[\w-]+)+"
TITLES = r"(?i)^\s*(?:mr|mrs|ms|miss|mx|dr|prof|sir|rev)\b\.?\s+"
NAME_SUFFIXES = r"(?i),? (?:jr|sr|ii|iii|iv|ph\.?d|md|esq)\b\.?$"
COMPANY_SUFFIXES = r"(?i),? (?:inc|llc|llp|ltd|limited|corp|corporation|co|gmbh|plc|ag)\b\.?$"
TOKENS = [
    (r"\d+", 5, "number"),
    (EMAIL, 4, "email"),
    (r"https?://[^\s<>\"]*[\w/]", 4, "url"),
    (r"://(?:www\.)?([\w.-]+)", 4, "host"),
    (r"\d+(?:[.,]\d+)*", 6, "number"),
    (r"-?\d+(?:\.\d+)?", 7, "number"),
    (r"[$€£¥] ?(\d+(?:[.,]\d+)*)", 5, "amount"),
    (r"[$€£¥] ?\d+(?:[.,]\d+)*", 5, "amount"),
    (r"(?<![\d.])(\d+(?:\.\d+)?) ?%", 6, "percentage"),
    (r"\b[A-Z]+-\d+(?:-\d+)*", 5, "reference"),
    (r"\b[A-Z]+\d+\b", 6, "reference"),
    (r"\b\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?!\d)", 5, "date"),
    (r"\b\d\d?:\d\d(?::\d\d)?", 6, "time"),
    (r"\(?\b\d{3}\)?[-. ]?\d{3}[-. ]\d{4}\b", 6, "phone"),
    (r"\b\d{1,3}(?:\.\d{1,3}){3}\b", 5, "address"),
    (LETTERS, 6, "word"),
    (r"[^\W_]+", 7, "word"),
    (r"\b[A-Z]{2,}\b", 6, "code"),
    (r"[A-Z][a-z]+", 7, "word"),
    (r"[A-Z][a-z]+(?: [A-Z][a-z]+)*", 10.2, "name"),
    (r"[A-Z]+", 8, "capitals"),
    (r"[a-z]+", 9, "word"),
    (r"\D+", 8, "text"),
    (r"[\w-]+", 8, "word"),
    (r"\(([^()]*)\)", 4, "bracketed"),
    (r"\[([^\[\]]*)\]", 4, "bracketed"),
    (r"<([^<>]*)>", 4, "bracketed"),
    (r"\{([^{}]*)\}", 4, "bracketed"),
    (r'"([^"]*)"', 4, "quoted"),
    (r"'([^']*)'", 5, "quoted"),
    (r"#(\w+)", 6, "tag"),
    (r"#\w+", 6, "tag"),
    (r"\B@(\w+)", 6, "handle"),
    (r"\B@\w+", 6, "handle"),
]
REMOVALS = [
    (r"\d", 6, "letters"),
    (r"\s", 5, "compact"),
    (r"[\W_]", 5, "compact"),
    (r"[\W\d_]", 6, "letters"),
    (r"[^\w\s]", 5, "plain"),
    (r"[^\d.]", 6, "amount"),
    (r"[^\d.-]", 7, "amount"),
    (r"[^\d+]", 7, "digits"),
    (r"[^A-Z]", 7, "capitals"),
    (r" ?\([^()]*\)", 5, "plain"),
    (r" ?\[[^\[\]]*\]", 5, "plain"),
    (r"<[^<>]*>", 5, "plain"),
    (r"^\W+|(?<=\w)\W+$", 6, "trimmed"),
    (r"^[\d\W]+", 7, "rest"),
    (r"(?<=\D)\d+$", 7, "start"),
    (r"^https?://", 5, "location"),
    (r"^(?:https?://)?(?:www\.)?", 4, "location"),
    (TITLES, 4, "untitled"),
    (NAME_SUFFIXES, 4, "bare_name"),
    (COMPANY_SUFFIXES, 4, "bare_name"),
]
PLACES = {0: "first", 1: "second", 2: "third", 3: "fourth", 4: "fifth", -1: "last", -2: "penultimate"}

STRIP = Op("{0}.strip()", str.strip, 2)
LOWER = Op("{0}.lower()", str.lower, 2)
CASES = [
    LOWER,
    Op("{0}.upper()", str.upper, 2),
    Op("{0}.title()", str.title, 2.2),
    Op("{0}.capitalize()", str.capitalize, 2.5),
    Op("string.capwords({0})", string.capwords, 3),
    Op("{0}[:1].upper() + {0}[1:]", lambda text: text[:1].upper() + text[1:], 4),
    Op("{0}[:1].lower() + {0}[1:]", lambda text: text[:1].lower() + text[1:], 4),
    Op("{0}.swapcase()", str.swapcase, 6),
]
INITIAL = Op("{0}[:1]", lambda text: text[:1], 3, "initial")
DIGITS = Op(r're.sub(r"\D", "", {0})', lambda text: re.sub(r"\D", "", text), 3, "digits")
TIDY = Op('" ".join({0}.split())', lambda text: " ".join(text.split()), 3, "tidy")
ALWAYS = [
    STRIP,
    Op(r're.sub(r"[\W_]", "", {0}.title())', lambda text: re.sub(r"[\W_]", "", text.title()), 6, "pascal"),
    Op("{0}.lstrip()", str.lstrip, 6),
    Op("{0}.rstrip()", str.rstrip, 6),
    INITIAL,
    Op("{0}[::-1]", lambda text: text[::-1], 8, "backwards"),
    Op('" ".join({0}.split()[1:])', lambda text: " ".join(text.split()[1:]), 6, "rest"),
    Op('" ".join({0}.split()[:-1])', lambda text: " ".join(text.split()[:-1]), 6, "start"),
    Op('" ".join({0}.split()[1:-1])', lambda text: " ".join(text.split()[1:-1]), 8, "middle"),
    Op('" ".join({0}.split()[:2])', lambda text: " ".join(text.split()[:2]), 8, "start"),
    Op('" ".join({0}.split()[:3])', lambda text: " ".join(text.split()[:3]), 9, "start"),
    Op('" ".join({0}.split()[-2:])', lambda text: " ".join(text.split()[-2:]), 8, "end"),
    Op('{0}.lstrip("0")', lambda text: text.lstrip("0"), 5),
]


def text_ops(inputs: Sequence[str], outputs: Sequence[str]) -> list[Op]:
    """`inputs` and `outputs` hold all the text of each example."""
    marks = separators(inputs)
    ops = [*ALWAYS, *_slices(), *_tokens(inputs), *_rewrites(inputs, outputs, marks)]
    ops += [
        Op("{0}.split()[{1}]", lambda text, i: text.split()[i], 4.6 + extra, _place(i, "word"), (i,))
        for i, extra in _indices(max(len(text.split()) for text in inputs))
    ]
    for mark in marks:
        ops += _splits(mark, inputs)
    return [*ops, TIDY if not any("  " in text for text in inputs) else replace(TIDY, cost=1.9)]


def separators(texts: Sequence[str]) -> list[str]:
    """Punctuation by how many texts have it, and longer runs of it that recur."""
    marks = Counter(mark for text in texts for mark in sorted(set(re.findall(r"[^\w ]|_", text))))
    runs = Counter(run for text in texts for run in sorted(set(re.findall(r" [^\w ]+ |[^\w ]{2,3}", text))))
    return [mark for mark, _ in marks.most_common(10)] + [run for run, n in runs.most_common(3) if n > 1]


def substitute(pattern: str, new: str, cost: float, name: str = "") -> Op:
    constants = (Regex(pattern), new.replace("\\", r"\\"))
    return Op("re.sub({1}, {2}, {0})", lambda text, p, new: re.sub(p, new, text), cost, name, constants)


def find(pattern: str, index: int, cost: float, name: str) -> Op:
    constants = (Regex(pattern), index)
    return Op("re.findall({1}, {0})[{2}]", lambda text, p, i: re.findall(p, text)[i], cost, name, constants)


def find_all(pattern: str, cost: float, name: str) -> Op:
    return Op("re.findall({1}, {0})", lambda text, p: re.findall(p, text), cost, name, (Regex(pattern),))


def join(glue: str) -> Op:
    return Op("{1}.join({0})", lambda items, glue: glue.join(items), 2, "joined", (glue,))


def cut(start: int | None, stop: int | None, cost: float) -> Op:
    name = "middle" if start and stop else "tail" if start else "head"
    return Op("{0}[{1}]", getitem, cost, name, (slice(start or None, stop or None),))


def _place(index: int, noun: str) -> str:
    return f"{PLACES[index]}_{noun}" if index in PLACES else noun


def _indices(count: int) -> list[tuple[int, float]]:
    """Positions among `count` parts, and how much less natural each is than the first."""
    inner = [(index, 0.6 + 0.4 * index) for index in range(1, min(count, 12))]
    backwards = [(-index, 0.7 + 0.4 * index) for index in range(2, min(count, 4) + 1)]
    return [(0, 0), (-1, 0.2), *inner, *backwards]


def _slices() -> Iterator[Op]:
    for size in range(1, 5):
        yield from (cut(None, size, 6.2), cut(-size, None, 6.2), cut(size, None, 7), cut(None, -size, 7))
    yield cut(-10, None, 7)


def _splits(mark: str, inputs: Sequence[str]) -> Iterator[Op]:
    spaced = any(f"{mark} " in text or f" {mark}" in text for text in inputs)
    tidy, code = (str.strip, ".strip()") if spaced else (str, "")
    base = 4 if len(mark) == 1 else 3.9
    for index, extra in _indices(max(text.count(mark) for text in inputs) + 1):
        name, constants = _place(index, "part"), (mark, index)
        yield Op(
            "{0}.split({1})[{2}]" + code, lambda s, m, i: tidy(s.split(m)[i]), base + extra, name, constants
        )
    yield Op(
        "{0}.partition({1})[2]" + code, lambda s, m: tidy(s.partition(m)[2]), base + 0.5, "rest", (mark,)
    )
    yield Op("{0}.split({1}, 1)[-1]" + code, lambda s, m: tidy(s.split(m, 1)[-1]), base + 2, "rest", (mark,))
    yield Op(
        "{0}.rsplit({1}, 1)[0]" + code, lambda s, m: tidy(s.rsplit(m, 1)[0]), base + 0.5, "start", (mark,)
    )
    if any(word.startswith(mark) for text in inputs for word in text.split()):
        yield find(rf"(?<!\S){re.escape(mark)}\S+", 0, 6, "word")
    if mark in "@=/_-:.":
        yield find(rf"(?<!\S)[^\s{re.escape(mark)}]*{re.escape(mark)}\S*", 0, 7, "word")
    if any(word.startswith(mark) or word.endswith(mark) for text in inputs for word in text.split()):
        yield Op("{0}.strip({1})", str.strip, 5, "", (mark,))
        yield Op("{0}.rstrip({1})", str.rstrip, 5.2, "", (mark,))


def _tokens(inputs: Sequence[str]) -> Iterator[Op]:
    lengths = [{len(run) for run in re.findall(r"\d+", text)} for text in inputs]
    widths = [(rf"\b\d{{{size}}}\b", 5, "number") for size in set.intersection(*lengths) if 3 < size < 20]
    for pattern, cost, name in [*TOKENS, *widths]:
        if count := max(len(re.findall(pattern, text)) for text in inputs):
            for index, extra in _indices(min(count, 4))[: 1 if count == 1 else None]:
                yield find(pattern, index, cost + extra, _place(index, name) if count > 1 else name)


def _rewrites(inputs: Sequence[str], outputs: Sequence[str], marks: list[str]) -> Iterator[Op]:
    lines = [line for text in inputs for line in text.splitlines()[:20]]
    for pattern, cost, name in REMOVALS:
        if any(re.search(pattern, line) for line in lines):
            yield substitute(pattern, "", cost, name)
    yield DIGITS
    if not all(text.isascii() for text in inputs):
        yield Op("strip_accents({0})", strip_accents, 3, "plain")
    glue = [mark for mark in separators(outputs)[:3] if len(mark) == 1] + [" "]
    for old in [*marks, " "]:
        yield Op("{0}.replace({1}, {2})", str.replace, 5.1, "", (old, ""))
        for new in [*glue, *[f"{mark} " for mark in glue if mark in ",;"]]:
            if new != old:
                yield Op("{0}.replace({1}, {2})", str.replace, 6, "", (old, new))
    for new in glue:
        code = "{2}.join(re.findall({1}, {0}))"
        words = (Regex(r"[^\W_]+"), new)
        yield Op(code, lambda text, p, glue: glue.join(re.findall(p, text)), 5.5, "slug", words)
        yield Op("{1}.join({0}.split())", lambda text, glue: glue.join(text.split()), 5.7, "joined", (new,))
        if any(re.search("[a-z][A-Z]", text) for text in inputs):
            yield substitute(r"(?<=[a-z\d])(?=[A-Z])", new, 6, "words")
    for mark in [mark for mark in marks if len(mark) == 1 and any(mark * 2 in text for text in inputs)]:
        yield substitute(f"{re.escape(mark)}+", mark, 6)
    yield from _masks(outputs)
    yield from _truncations(outputs)
    yield from _word_swaps(inputs, outputs)


def _truncations(outputs: Sequence[str]) -> Iterator[Op]:
    code = "{0} if len({0}) <= {1} else {0}[:{2}] + {3}"
    for dots in ("...", "…"):
        for kept in sorted({len(text) - len(dots) for text in outputs if text.endswith(dots)})[-1:]:
            for limit in (kept, kept + len(dots)):
                cost, constants = 4 if limit % 5 == 0 else 4.5, (limit, kept, dots)
                yield Op(code, lambda s, n, k, d: s if len(s) <= n else s[:k] + d, cost, "short", constants)


def _masks(outputs: Sequence[str]) -> Iterator[Op]:
    for mask in "*#xX•":
        if any(mask * 2 in text for text in outputs):
            yield substitute(r"\d", mask, 6, "masked")
            yield substitute(r"\w", mask, 7, "masked")
            yield substitute(r"\d(?=(?:\D{0,3}\d){4})", mask, 7, "masked")
            yield Op("{1} * len({0})", lambda text, m: m * len(text), 6, "mask", (mask,))
            for kept in (1, 2, 3, 4):
                yield Op("{1} * (len({0}) - {2})", lambda s, m, n: m * (len(s) - n), 7, "mask", (mask, kept))


def _word_swaps(inputs: Sequence[str], outputs: Sequence[str]) -> Iterator[Op]:
    """Replaces a word or a mark that goes with one that comes, where two examples agree on it."""
    swaps: Counter[tuple[str, str]] = Counter()
    for before, after in zip(inputs, outputs, strict=True):
        old, new = (set(re.findall(LETTERS + r"|\S", text)) for text in (before, after))
        if len(old - new) <= 3 and len(new - old) <= 3:
            swaps.update((gone, come) for gone in sorted(old - new) for come in sorted(new - old))
    for (gone, come), count in swaps.most_common(4):
        if count > 1 and gone.lower() != come.lower() and len(come) < 30:
            if gone.isalpha():
                yield substitute(rf"\b{gone}\b", come, 7)
            else:
                yield Op("{0}.replace({1}, {2})", str.replace, 7, "", (gone, come))
