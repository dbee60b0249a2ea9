"""Steps too long for one line. The search calls them, and a skill that needs one gets a copy."""
# ruff: noqa: DTZ007

import re
import unicodedata
from datetime import datetime


def strip_accents(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def parse_number(text: str, decimal_mark: str = ".") -> float:
    """Reads the first amount in the text. A minus sign, or brackets around it all, makes it negative."""
    digits = re.findall(r"[.,]?\d+(?:[.,']\d+| \d{3}\b)*", text)[0]
    before = text.partition(digits)[0]
    if before[-1:].isalpha():
        digits = digits.lstrip(".,")
    whole, _, fraction = digits.partition(decimal_mark)
    amount = float(re.sub(r"\D", "", whole) + "." + fraction)
    negative = re.search(r"^\s*\(\W{0,2}$|(?<!\w)[-−][$€£¥]?$|^-[A-Z]{3} ?$", before)
    return -amount if negative else amount


def parse_amount(text: str) -> float:
    """Reads both 1,234.50 and 1.234,50: a comma before the last one or two digits is a decimal mark."""
    return parse_number(text, "," if re.search(r"\d,\d\d?(?![\d.,])", text) else ".")


def parse_date(text: str, formats: list[str]) -> datetime:
    """Reads a date or a time in the first of the formats that fits."""
    plain = re.sub(r"(?i)(?<=\d)(st|nd|rd|th)\b|(?<=sep)t\b|(?<=[a-z]{3})\.", "", text.strip())
    for date_format in formats:
        try:
            return datetime.strptime(plain, date_format)
        except ValueError:
            continue
    raise ValueError(f"not a date in a known format: {text!r}")


def ordinal(number: int) -> str:
    suffix = "th" if 11 <= number % 100 <= 13 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{suffix}"


def find_date(text: str) -> str:
    month = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
    day = r"\d\d?(?:st|nd|rd|th)?"
    numeric = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
    pattern = rf"(?<!\d)(?:{numeric}|{day}[ -]{month},?[ -]\d{{2,4}}|{month} {day},? \d{{4}})"
    return str(re.findall(pattern, text, re.IGNORECASE)[0])


def parse_scaled(text: str) -> float:
    """Reads amounts such as 1.5k and $2M."""
    suffix = re.search(r"(?i)\d ?([kmb])", text)
    scale = {"k": 1e3, "m": 1e6, "b": 1e9}[suffix[1].lower()] if suffix else 1
    return round(parse_number(text) * scale, 6)


def count_seconds(text: str) -> float:
    """Reads durations such as 1h 30m and 2 days."""
    seconds = {"d": 86400, "h": 3600, "m": 60, "s": 1}
    parts = re.findall(r"(?<![\d.])(\d+(?:\.\d+)?) ?([dhms])", text.lower())
    if not parts:
        raise ValueError(f"not a duration: {text!r}")
    return sum(float(amount) * seconds[unit] for amount, unit in parts)
