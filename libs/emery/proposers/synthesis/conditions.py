"""The tests that a person might apply to an input, cheapest first."""

import math
import operator
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise

from emery.proposers.synthesis.terms import FAILED, Op, Regex, Term
from emery.proposers.synthesis.text_ops import EMAIL, LOWER

NOT = Op("not {0}", operator.not_, 0.5, "absent")
OPPOSITES = {
    "{0} == {1}": "{0} != {1}",
    "{1} in {0}": "{1} not in {0}",
    "{0} > {1}": "{0} <= {1}",
    "{0} >= {1}": "{0} < {1}",
    "bool({0})": "not {0}",
}
BOTH = Op("{0} and {1}", lambda a, b: a and b, 6, "both")
EITHER = Op("{0} or {1}", lambda a, b: a or b, 6, "either")
PRESENT = Op("bool({0})", bool, 1, "present")
TEXT_TESTS = [
    Op("bool({0}.strip())", lambda text: bool(text.strip()), 1.5, "present"),
    Op("{0}.isdigit()", str.isdigit, 4, "numeric"),
    Op("{0}.isupper()", str.isupper, 5, "upper_case"),
    Op("{0}.islower()", str.islower, 6, "lower_case"),
    Op("{0}.isalpha()", str.isalpha, 6, "alphabetic"),
    Op("{0}[:1].isdigit()", lambda text: text[:1].isdigit(), 6, "numbered"),
    Op("{0}[:1].isupper()", lambda text: text[:1].isupper(), 6, "capitalised"),
    Op("any(map(str.isdigit, {0}))", lambda text: any(map(str.isdigit, text)), 5, "has_digit"),
]
YES, BLANK = ["y", "yes", "t", "true", "1", "on"], ["", "-", "n/a", "na", "none", "null"]
TEXT_TESTS += [
    Op("{0}.strip().lower() in {1}", lambda text, words: text.strip().lower() in words, cost, name, (words,))
    for words, cost, name in [(YES, 2.5, "agreed"), (BLANK, 2.5, "blank")]
]
COMPARISONS = [
    Op("{0} == {1}", operator.eq, 4, "same"),
    Op("{0} > {1}", operator.gt, 4, "greater"),
    Op("{0} < {1}", operator.lt, 4, "less"),
    Op("{0} >= {1}", operator.ge, 4.2, "enough"),
    Op("{0} <= {1}", operator.le, 4.2, "within"),
]


def conditions(leaves: Sequence[Term], texts: Sequence[Term], numbers: Sequence[Term]) -> Iterator[Term]:
    for leaf in leaves:
        yield leaf if leaf.holds(bool) else PRESENT(leaf)
        if None in leaf.values:
            yield Op("{0} is not None", lambda value: value is not None, 1.2, "present")(leaf)
        if leaf.holds(list):
            items = [
                [v for v in value[:50] if isinstance(v, str)] for value in leaf.values if value is not FAILED
            ]
            for item, doubt in _recurring(items):
                yield Op("{1} in {0}", operator.contains, 3 + doubt, "found", (item,))(leaf)
    for text in texts:
        yield from _text_tests(text)
        yield from (test for test in _text_tests(LOWER(text)) if test.op.constants)
    for number in numbers:
        yield from _number_tests(number)
    for a, b in combinations([text for text in texts if text.cost < 2], 2):
        yield from (COMPARISONS[0](a, b), COMPARISONS[0](LOWER(a), LOWER(b)))
        yield from (Op("{1} in {0}", operator.contains, 5, "found")(x, y) for x, y in ((a, b), (b, a)))
    for a, b in combinations(numbers[:5], 2):
        yield from (compare(a, b) for compare in COMPARISONS)


def negated(test: Term) -> Term:
    code, apply = OPPOSITES.get(test.op.code), test.op.apply
    if not code:
        return NOT(test)
    opposite = replace(test.op, code=code, apply=lambda *args: not apply(*args), cost=test.op.cost + NOT.cost)
    return opposite(*test.args)


def date_conditions(dates: Sequence[Term]) -> Iterator[Term]:
    yield from (
        Op("{0}.weekday() >= 5", lambda day: day.weekday() >= 5, 3, "weekend")(date) for date in dates
    )
    yield from (compare(a, b) for a, b in combinations(dates, 2) for compare in COMPARISONS)


def found_in(texts: Sequence[Term]) -> Iterator[Term]:
    """Whether a pattern occurs, for each extraction that works only on some rows."""
    for text in texts:
        if FAILED in text.values and text.op.code.startswith("re.findall") and text.op.constants[1] == 0:
            code, pattern = "bool(re.search({1}, {0}))", text.op.constants[:1]
            yield Op(code, lambda s, p: bool(re.search(p, s)), text.op.cost - 2, "found", pattern)(*text.args)


def _recurring(tokens_by_row: Sequence[Sequence[str]]) -> Iterator[tuple[str, float]]:
    """Tokens, each with a surcharge when testing for it would only pick out one example."""
    counts = Counter(token for tokens in tokens_by_row for token in dict.fromkeys(tokens))
    for token, count in counts.most_common(16):
        if len(token) <= 40:
            yield token, 0 if count > 1 else 7 if any(map(str.isalnum, token)) else 1


def _text_tests(text: Term) -> Iterator[Term]:
    values = [value[:300] for value in text.values if value is not FAILED]
    yield from (test(text) for test in TEXT_TESTS)
    tokens = [re.findall(r"[^\W\d_]+|\d+|.", value) for value in values]
    starts = [[row[0], value[0]] for row, value in zip(tokens, values, strict=True) if row]
    ends = [["".join(row[-2:]), *row[-1:]] for row in tokens]
    tests: list[tuple[str, Callable[[str, str], bool], float, list[list[str]]]] = [
        ("{0} == {1}", operator.eq, 2.6, [[value] for value in values]),
        ("{0}.startswith({1})", str.startswith, 2.8, starts),
        ("{0}.endswith({1})", str.endswith, 2.9, ends),
        ("{1} in {0}", operator.contains, 3, tokens),
    ]
    for code, test, cost, found in tests:
        for token, doubt in _recurring(found):
            # A letter or a word may well be shared by chance, and punctuation less so.
            weak = 0 if test is operator.eq or not token.isalnum() else 3 if len(token) == 1 else 0.8
            yield Op(code, test, cost + doubt + weak, "matches", (token,))(text)
    shapes = Counter(_shape(value) for value in values if 0 < len(value) < 40)
    for shape, cost in [
        (EMAIL, 3.5),
        *((shape, 4.5) for shape, n in shapes.items() if n > 1 and r"\d" in shape),
    ]:
        code = "bool(re.fullmatch({1}, {0}))"
        yield Op(code, lambda s, p: bool(re.fullmatch(p, s)), cost, "well_formed", (Regex(shape),))(text)


def _shape(text: str) -> str:
    """A pattern for texts laid out like this one."""
    classes = {"digits": r"\d", "upper": "[A-Z]", "lower": "[a-z]"}
    runs = re.finditer(r"(?P<digits>\d+)|(?P<upper>[A-Z]+)|(?P<lower>[a-z]+)|.", text, re.DOTALL)
    return "".join(f"{classes[r.lastgroup]}{{{len(r[0])}}}" if r.lastgroup else re.escape(r[0]) for r in runs)


def _number_tests(number: Term) -> Iterator[Term]:
    values = [value for value in number.values if value is not FAILED]
    if number.holds(int):
        yield Op("{0} % 2 == 0", lambda n: n % 2 == 0, 6, "even")(number)
        for value, count in Counter(values).most_common(3):
            if count > 1 or value in (0, 1):
                yield Op("{0} == {1}", operator.eq, 3.4, "same", (value,))(number)
    for low, high in pairwise(sorted(set(values))):
        for rank, bound in enumerate(_round_numbers(low, high)[:3]):
            cost = (2.5 if bound == 0 else 3.5 if high - low <= 1 else 5) + rank / 2
            if bound < high:
                yield Op("{0} > {1}", operator.gt, cost + 0.1, "above", (bound,))(number)
            if bound > low:
                yield Op("{0} >= {1}", operator.ge, cost, "enough", (bound,))(number)


def _round_numbers(low: float, high: float) -> list[float]:
    """Numbers from `low` to `high`, roundest first."""
    found: list[float] = [0] if low <= 0 <= high else []
    for power in range(12, -3, -1):
        for step in (10**power, 10**power / 2):
            first, last = math.ceil(low / step), math.floor(high / step)
            if first <= last:
                middle = round((first + last) // 2 * step, 3)
                found.append(int(middle) if middle == int(middle) else middle)
    return list(dict.fromkeys(found))
