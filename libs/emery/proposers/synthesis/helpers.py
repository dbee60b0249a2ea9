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
    plain = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.strip())
    for date_format in formats:
        try:
            return datetime.strptime(plain, date_format)
        except ValueError:
            continue
    raise ValueError(f"not a date in a known format: {text!r}")


def ordinal(number: int) -> str:
    suffix = "th" if 11 <= number % 100 <= 13 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{suffix}"
