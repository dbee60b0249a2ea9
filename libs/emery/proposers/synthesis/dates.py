"""Finds dates and times in text, by guessing formats from the shape of each example."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import islice, product

from emery.proposers.synthesis.helpers import parse_date
from emery.proposers.synthesis.terms import FAILED, Op, Term
from emery.proposers.synthesis.text_ops import find

MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
DAY = r"\d\d?(?:st|nd|rd|th)?"
DATE_IN_TEXT = find(
    rf"(?i)\b(?:\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|{DAY}[ -]{MONTH},?[ -]\d{{4}}|{MONTH} {DAY},? \d{{4}})",
    0,
    3,
    "date_text",
)
CLOCK = re.compile(r"(?i)(?<![\d:+])\d\d?(:\d\d)(:\d\d)?(\.\d+)?(?:( ?)([ap]m)|([+-]\d\d:?\d\d))?")
ORDERS = {"Ymd": 0, "mdY": 0.1, "dmY": 0.2, "mdy": 0.3, "dmy": 0.4, "ymd": 1.5, "mY": 2, "Ym": 2, "": 0}
NAMES = {"%B": "m", "%b": "m", "%A": "", "%a": ""}
USUAL = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"]
FIELDS = {"%Y": "year", "%m": "month", "%d": "day", "%B": "month", "%b": "month", "%y": "year"}
FIELDS |= dict.fromkeys(["%A", "%a", "%H", "%I", "%M", "%S", "%p", "%H:%M", "%Y-%m-%d", "%j"], "when")
PARTS = [
    *(Op(f"{{0}}.{part}", getattr, 1, part, (part,)) for part in ("year", "month", "day", "hour", "minute")),
    Op("({0}.month + 2) // 3", lambda date: (date.month + 2) // 3, 4, "quarter"),
    Op("{0}.hour % 12 or 12", lambda date: date.hour % 12 or 12, 2, "hour"),
    Op("{0}.isocalendar().week", lambda date: date.isocalendar().week, 6, "week"),
]
DAYS_BETWEEN = Op("({1} - {0}).days", lambda start, end: (end - start).days, 3, "days")


def dates(texts: Sequence[Term]) -> Iterator[Term]:
    for text in [*texts, *map(DATE_IN_TEXT, texts[:4])]:
        guesses = [_formats(value) if value is not FAILED else {} for value in text.values]
        readable = [guess for guess in guesses if guess]
        if not readable or len(readable) * 2 < len(guesses):
            continue
        shared = [layout for layout in readable[0] if all(layout in guess for guess in readable)]
        ordinals = any(re.search(r"\d(st|nd|rd|th)\b", value) for value in text.values if value is not FAILED)
        for layout in [] if ordinals else shared:
            cost = 3 + readable[0][layout]
            yield Op("datetime.strptime({0}, {1})", datetime.strptime, cost, "date", (layout,))(text)
        for formats in _mixtures(readable):
            yield Op("parse_date({0}, {1})", parse_date, 4.5, "date", (formats,))(text)


def written(date: Term) -> Iterator[Term]:
    for layout, name in FIELDS.items():
        yield Op("format({0}, {1})", format, 5 if layout == "%j" else 1, name, (layout,))(date)


def shifted(date: Term, others: Sequence[Term], outputs: Sequence[str]) -> Iterator[Term]:
    """The date some days on: as many as a field says, or as many as lie between it and the output."""
    for days in others:
        yield Op("{0} + timedelta(days={1})", _add_days, 5, "due")(date, days)
    wanted = DATE_IN_TEXT.on(outputs[0])
    if wanted is not FAILED and date.values[0] is not FAILED:
        for layout in _formats(wanted):
            if gap := (parse_date(wanted, [layout]).date() - date.values[0].date()).days:
                yield Op("{0} + timedelta(days={1})", _add_days, 9, "due", (gap,))(date)


def _add_days(date: datetime, days: int) -> datetime:
    return date + timedelta(days=days)


def _mixtures(guesses: list[dict[str, float]]) -> Iterator[list[str]]:
    """A format for each example, for each way to read 01/02/2003. A mixed column gets the usual ones too."""
    for slashed, dotted in (("%m", "%d"), ("%d", "%d"), ("%m", "%m")):
        seen = [
            min(guess, key=lambda f: guess[f] - 0.15 * f.startswith(slashed if "/" in f else dotted))
            for guess in guesses
        ]
        seen.sort(key=lambda layout: sum(layout in guess for guess in guesses), reverse=True)
        spelled = [layout.replace(a, b) for layout in seen for a, b in (("%b", "%B"), ("%B", "%b"))]
        slashes = "%m/%d/%Y" if slashed == "%m" else "%d/%m/%Y"
        usual = [*USUAL, slashes] if any("%d" in layout for layout in seen) else []
        yield list(dict.fromkeys([*seen, *spelled, *usual]))


def _formats(text: str) -> dict[str, float]:
    """The formats that read the text, and how unusual each is."""
    if not 4 <= len(text) <= 48 or "%" in text or not re.search(r"\d", text):
        return {}
    shape = CLOCK.sub(_clock_format, re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text), count=1)
    options = [_directives(token) for token in re.findall(r"%.|\d+|[A-Za-z]+|.", shape)]
    found = {}
    for tokens in islice(product(*options), 200):
        order = "".join(NAMES.get(t, t[1:] if t in ("%Y", "%y", "%m", "%d") else "") for t in tokens)
        order = order or "".join(t.replace("%", "") for t in tokens if t.count("%") > 1)
        layout = "".join(tokens)
        if order in ORDERS and (order or "%M" in layout) and _reads(text, layout):
            found[layout] = ORDERS[order]
    return found


def _clock_format(clock: re.Match[str]) -> str:
    _, seconds, fraction, gap, half, zone = clock.groups()
    rest = ":%M" + (":%S" if seconds else "") + (".%f" if fraction else "")
    return f"%I{rest}{gap}%p" if half else f"%H{rest}{'%z' if zone else ''}"


def _directives(token: str) -> list[str]:
    if token.isdigit():
        by_width = {1: ["%m", "%d"], 2: ["%m", "%d", "%y"], 4: ["%Y"], 8: ["%Y%m%d", "%m%d%Y", "%d%m%Y"]}
        return [] if len(token) == 4 and not "1000" < token < "2200" else by_width.get(len(token), [])
    if token.isalpha() and token not in ("T", "Z", "at", "of", "UTC", "GMT"):
        return ["%B", "%b"] if re.fullmatch(MONTH, token.lower()) else ["%A", "%a"]
    return [token]


def _reads(text: str, layout: str) -> bool:
    try:
        parse_date(text, [layout])
    except (ValueError, re.error):  # strptime raises re.error when a directive repeats.
        return False
    return True
