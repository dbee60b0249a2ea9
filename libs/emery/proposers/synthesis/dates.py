"""Finds dates and times in text, by guessing formats from the shape of each example."""

import calendar
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import islice, product

from emery.proposers.synthesis.helpers import find_date, parse_date
from emery.proposers.synthesis.terms import FAILED, Op, Term

WORDS = {
    name.lower(): directives
    for names, directives in [
        (calendar.month_abbr[1:], ["%b"]),
        (calendar.month_name[1:], ["%B"]),
        (["May"], ["%B", "%b"]),
        (["Sept"], ["%b"]),
        (calendar.day_abbr[:], ["%a"]),
        (calendar.day_name[:], ["%A"]),
    ]
    for name in names
}
DATE_IN_TEXT = Op("find_date({0})", find_date, 3, "date_text")
FROM_EPOCH = Op("datetime.fromtimestamp({0}, UTC)", lambda n: datetime.fromtimestamp(n, UTC), 3, "date")
CLOCK = re.compile(r"(?i)(?<![\d:+])\d\d?(:\d\d)(:\d\d)?(\.\d+)?(?:( ?)([ap]m)|([+-]\d\d:?\d\d))?")
ORDERS = {
    "Ymd": 0,
    "mdY": 0.1,
    "dmY": 0.2,
    "mdy": 0.3,
    "dmy": 0.4,
    "ymd": 1.5,
    "mY": 2,
    "Ym": 2,
    "md": 3,
    "dm": 3,
    "m": 2,
    "": 0,
}
NAMES = {"%B": "m", "%b": "m", "%A": "", "%a": ""}
USUAL = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"]
WHOLE = ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%H:%M:%S"]
FIELDS = {"%Y": "year", "%m": "month", "%d": "day", "%B": "month", "%b": "month", "%y": "year"}
FIELDS |= dict.fromkeys(["%A", "%a", "%H", "%I", "%M", "%S", "%p", "%H:%M", "%j", *WHOLE], "when")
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
        for layout in shared:
            cost = 3 + readable[0][layout]
            date = Op("datetime.strptime({0}, {1})", datetime.strptime, cost, "date", (layout,))(text)
            if date.values.count(FAILED) == len(guesses) - len(readable):
                yield date
        for formats in _mixtures(readable):
            yield Op("parse_date({0}, {1})", parse_date, 4.5, "date", (formats,))(text)


def from_epoch(leaves: Sequence[Term]) -> Iterator[Term]:
    for leaf in leaves:
        if leaf.holds(int, float) and all(value is FAILED or 1e8 < value < 5e9 for value in leaf.values):
            yield FROM_EPOCH(leaf)


def written(date: Term) -> Iterator[Term]:
    for layout, name in FIELDS.items():
        yield Op("format({0}, {1})", format, 5 if layout == "%j" else 1, name, (layout,))(date)


def shifted(date: Term, others: Sequence[Term], outputs: Sequence[str]) -> Iterator[Term]:
    """The date moved: by a field's days, to the edge of its week or month, or as far as the first output."""
    for days in others:
        yield Op("{0} + timedelta(days={1})", _add_days, 5, "due")(date, days)
    code = "{0} - timedelta(days={0}.weekday())"
    yield Op(code, lambda day: day - timedelta(days=day.weekday()), 7, "monday")(date)
    code = "{0}.replace(day=calendar.monthrange({0}.year, {0}.month)[1])"
    yield Op(code, lambda d: d.replace(day=calendar.monthrange(d.year, d.month)[1]), 7, "month_end")(date)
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
    if not 3 <= len(text) <= 48 or "%" in text:
        return {}
    shape = CLOCK.sub(_clock_format, re.sub(r"(?i)(?<=\d)(st|nd|rd|th)\b|(?<=[a-z]{3})\.", "", text), count=1)
    options = [_directives(token) for token in re.findall(r"%.|\d+|[A-Za-z]+|.", shape)]
    found = {}
    for tokens in islice(product(*options), 200):
        order = "".join(NAMES.get(t, t[1:] if t in ("%Y", "%y", "%m", "%d") else "") for t in tokens)
        order = order or "".join(t.replace("%", "") for t in tokens if t.count("%") > 1)
        layout = "".join(tokens)
        telling = "y" in order.lower() or re.search("%[MBb]", layout)
        if order in ORDERS and telling and _reads(text, layout):
            found[layout] = ORDERS[order]
    return found


def _clock_format(clock: re.Match[str]) -> str:
    _, seconds, fraction, gap, half, zone = clock.groups()
    rest = ":%M" + (":%S" if seconds else "") + (".%f" if fraction else "")
    return f"%I{rest}{gap}%p" if half else f"%H{rest}{'%z' if zone else ''}"


def _directives(token: str) -> list[str]:
    if token.isdecimal() and len(token) <= 2:
        return ["%m"] * (0 < int(token) <= 12) + ["%d"] * (0 < int(token) <= 31) + ["%y"] * (len(token) == 2)
    if token.isdecimal() and len(token) == 4:
        return ["%Y"] if "1000" < token < "2200" else []
    if token.isdecimal():
        return ["%Y%m%d", "%m%d%Y", "%d%m%Y"] if len(token) == 8 else []
    if token.isalpha() and token not in ("T", "Z", "at", "of", "UTC", "GMT"):
        return WORDS.get(token.lower(), [])
    return [token]


def _reads(text: str, layout: str) -> bool:
    try:
        parse_date(text, [layout])
    except (ValueError, re.error):  # strptime raises re.error when a directive repeats.
        return False
    return True
