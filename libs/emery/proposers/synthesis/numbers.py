"""Reads numbers from text, and finds the arithmetic that leads from them to the wanted ones."""

import calendar
import math
import operator
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, permutations

from emery.proposers.synthesis.budget import Budget
from emery.proposers.synthesis.helpers import count_seconds, ordinal, parse_amount, parse_number, parse_scaled
from emery.proposers.synthesis.terms import FAILED, Goal, Op, Term, cheapest

LIMIT = 1e18
ADD = Op("{0} + {1}", operator.add, 4, "total")
SUBTRACT = Op("{0} - {1}", operator.sub, 4, "difference")
MULTIPLY = Op("{0} * {1}", operator.mul, 4, "product")
DIVIDE = Op("{0} / {1}", operator.truediv, 4.5, "ratio")
LARGER, SMALLER = Op("max({0}, {1})", max, 5, "larger"), Op("min({0}, {1})", min, 5, "smaller")
SYMMETRIC = [ADD, MULTIPLY, LARGER, SMALLER]
ORDERED = [
    SUBTRACT,
    DIVIDE,
    Op("{0} * (1 + {1})", lambda a, b: a * (1 + b), 7, "increased"),
    Op("{0} * (1 - {1})", lambda a, b: a * (1 - b), 7, "reduced"),
    Op("{0} * (1 + {1} / 100)", lambda a, b: a * (1 + b / 100), 7, "increased"),
    Op("{0} * (1 - {1} / 100)", lambda a, b: a * (1 - b / 100), 7, "reduced"),
    Op("({1} - {0}) / {0}", lambda a, b: (b - a) / a, 7, "change"),
    Op("{0} // {1}", operator.floordiv, 7, "quotient"),
    Op("{0} % {1}", operator.mod, 7, "remainder"),
    Op("{0} * 60 + {1}", lambda a, b: a * 60 + b, 7, "total"),
]
UNARY = [
    Op("abs({0})", abs, 4),
    Op("{0} // 60", lambda n: n // 60, 6, "quotient"),
    Op("{0} % 60", lambda n: n % 60, 6, "remainder"),
    *(Op("{0} // {1} * {1}", lambda x, n: x // n * n, 5, "floor", (n,)) for n in (10, 5, 100)),
    Op("{0} // 3600", lambda n: n // 3600, 6, "hours"),
    Op("{0} // 60 % 60", lambda n: n // 60 % 60, 7, "minutes"),
    Op("max({0}, 0)", lambda n: max(n, 0), 6),
]
ROUND, TRUNCATE = Op("round({0})", round, 1.5), Op("int({0})", int, 2.5)
ROUNDINGS = [
    ROUND,
    TRUNCATE,
    Op("math.ceil({0})", math.ceil, 3),
    Op("math.floor({0})", math.floor, 3),
    *(Op("round({0}, {1})", round, 1.5 if n == 2 else 2.5, "", (n,)) for n in (2, 1, 3, 4, -1, -2, -3)),
    *(Op("round({0} / {1}) * {1}", lambda x, n: round(x / n) * n, 6, "", (n,)) for n in (5, 50, 0.5)),
]
READERS = [
    Op("int({0})", int, 1.6, "number"),
    Op("float({0})", float, 1.8, "number"),
    Op("parse_number({0})", parse_number, 2, "amount"),
    Op("parse_amount({0})", parse_amount, 3, "amount"),
    Op('parse_number({0}, ",")', lambda text: parse_number(text, ","), 3.2, "amount"),
]
SPECIAL_READERS = [
    Op("parse_scaled({0})", parse_scaled, 4, "amount"),
    Op("count_seconds({0})", count_seconds, 3, "seconds"),
]
COUNTERS = [
    Op("len({0})", len, 5, "length"),
    Op("len({0}.split())", lambda text: len(text.split()), 5, "word_count"),
]
AS_TEXT = Op("str({0})", str, 1)
LAYOUTS = [
    ".2f",
    ",.2f",
    ".1f",
    ",.0f",
    ".0f",
    ",",
    ".3f",
    ",.1f",
    ".4f",
    ".0%",
    ".1%",
    ".2%",
    "g",
    "+",
    "+.1f",
    "+.2f",
]
WRITERS = [AS_TEXT, *(Op("format({0}, {1})", format, 2 + i / 20, "", (f,)) for i, f in enumerate(LAYOUTS))]
ORDINAL = Op("ordinal({0})", ordinal, 3, "ordinal")
MONTH_NAMES = [
    Op("calendar.month_name[{0}]", calendar.month_name.__getitem__, 3, "month_name"),
    Op("calendar.month_abbr[{0}]", calendar.month_abbr.__getitem__, 3, "month_name"),
]
SWAP_MARKS = Op('{0}.translate(str.maketrans(",.", ".,"))', lambda s: s.translate({44: 46, 46: 44}), 4)


def usable(term: Term) -> bool:
    return term.holds(int, float) and all(value is FAILED or abs(value) < LIMIT for value in term.values)


def read_numbers(texts: Sequence[Term], marks: Sequence[str]) -> Iterator[Term]:
    for text in texts:
        if all(value is FAILED or len(value) < 200 for value in text.values):
            yield from (reader(text) for reader in READERS)
    for text in texts[:8]:
        yield from (op(text) for op in [*SPECIAL_READERS, *COUNTERS])
        yield from (Op("{0}.find({1})", str.find, 7, "position", (mark,))(text) for mark in [*marks, " "])
        yield from (Op("{0}.count({1})", str.count, 6, "count", (mark,))(text) for mark in marks)


def written(number: Term) -> Iterator[Term]:
    for writer in WRITERS:
        yield (text := writer(number))
        if writer.constants in ((",.2f",), (".2f",), (",",)):
            yield SWAP_MARKS(text)
    if any(value is not FAILED and value < 0 for value in number.values):
        yield from written(UNARY[0](number))
    if number.holds(int):
        yield ORDINAL(number)
        if all(value is FAILED or 1 <= value <= 12 for value in number.values):
            yield from (name(number) for name in MONTH_NAMES)


def combined(numbers: Sequence[Term], budget: Budget) -> Iterator[Term]:
    """The numbers, and formulas in two or three of them."""
    few = cheapest(numbers, 12)
    pairs = [op(a, b) for a, b in combinations(few, 2) for op in SYMMETRIC]
    pairs += [op(a, b) for a, b in permutations(few, 2) for op in ORDERED]
    yield from [*numbers, *pairs, *(op(term) for term in few + cheapest(pairs, 20) for op in UNARY)]
    for pair in cheapest(pairs, 80):
        budget.check()
        for third in few[:5]:
            yield from (op(pair, third) for op in [ADD, MULTIPLY, *ORDERED[:6], ORDERED[-1]])
            yield from (SUBTRACT(third, pair), DIVIDE(third, pair))


def calculate(goal: Goal, formulas: Sequence[Term], budget: Budget) -> Iterator[Term]:
    """Formulas that give the wanted numbers, perhaps after scaling, shifting and rounding."""
    wanted = list(goal.values())
    step = max(10.0 ** -max(map(_decimals, wanted)), 1e-9)
    for rank, formula in enumerate(formulas):
        budget.check()
        given = [formula.values[row] for row in goal]
        if FAILED in given or not all(abs(value) < LIMIT for value in given):
            continue
        for term in [formula, *(_lines(formula, given, wanted, step) if rank < 150 else [])]:
            near = 1000 if rank < 10 else step * 1.01
            if all(
                term.values[row] is not FAILED and abs(term.values[row] - goal[row]) <= near for row in goal
            ):
                yield from _rounded(term, goal)


def numbers_in(goal: Goal, inputs: Sequence[str]) -> Iterator[Goal]:
    """The first number in each of the wanted texts, then the second and third, unless merely copied."""
    found = [
        re.findall(r"(?:(?<!\w)-)?\d{1,15}(?:,\d{3}){0,5}(?:\.\d{1,9})?", text[:500])
        for text in goal.values()
    ]
    for column in list(zip(*found, strict=False))[:3]:
        values = [
            float(text.replace(",", "")) if "." in text else int(text.replace(",", "")) for text in column
        ]
        copied = all(text.strip("-") in inputs[row] for row, text in zip(goal, column, strict=True))
        if len(set(values)) > 1 and not copied:
            yield dict(zip(goal, values, strict=True))


def _rounded(term: Term, goal: Goal) -> Iterator[Term]:
    """Float noise, or 3.0 for 3, would pass the proof, but suggests that the examples were rounded."""
    whole = len(goal) > 2 and all(type(wanted) is int for wanted in goal.values())
    for op in [None, *ROUNDINGS]:
        results = [(op.on(term.values[row]) if op else term.values[row], goal[row]) for row in goal]
        if all(_close(*pair) for pair in results):
            exact = all(value == wanted and (type(value) is int or not whole) for value, wanted in results)
            rounded = op(term) if op else term
            yield rounded if exact else replace(rounded, cost=rounded.cost + 1.8)


def _close(value: float, wanted: float) -> bool:
    return value is not FAILED and math.isclose(value, wanted, rel_tol=1e-9)


def _lines(term: Term, given: list[float], wanted: list[float], step: float) -> Iterator[Term]:
    """Straight lines through the examples, or a cap on them."""
    points = sorted(set(zip(given, wanted, strict=True)), key=lambda point: abs(point[0]))
    (x0, y0), (x1, y1) = points[0], points[-1]
    if x0 == x1 or not x1 or not y1:
        return
    for factor in _approximations(y1 / x1):
        yield _with(MULTIPLY, factor)(term)
    for divisor in [*_approximations(x1 / y1), 1024, 1024**2, 3600]:
        if abs(divisor) > 1:
            yield _with(DIVIDE, divisor)(term)
    if wanted.count(top := max(wanted)) > 1:
        yield _with(SMALLER, top)(term)
    if wanted.count(bottom := min(wanted)) > 1:
        yield _with(LARGER, bottom)(term)
    if abs((y1 - x1) - (y0 - x0)) < step and (offset := _tidy(y1 - x1)):
        yield _with(ADD if offset > 0 else SUBTRACT, abs(offset))(term)
    elif len(points) > 2:
        for slope in _approximations((y1 - y0) / (x1 - x0))[:3]:
            for offset in _approximations(y0 - slope * x0)[:3]:
                yield _with(ADD if offset > 0 else SUBTRACT, abs(offset))(_with(MULTIPLY, slope)(term))


def _with(op: Op, constant: float) -> Op:
    """A constant costs more for each digit, so that it can't memorise."""
    digits = len(f"{constant:.9f}".replace(".", "").strip("-0"))
    return Op(op.code, op.apply, 3 + 1.2 * digits, op.name, (constant,))


def _approximations(value: float) -> list[float]:
    if not 1e-9 < abs(value) < LIMIT:
        return []
    rounded = dict.fromkeys(_tidy(float(f"{value:.{digits}g}")) for digits in range(1, 7))
    return [number for number in rounded if number != 1]


def _tidy(value: float) -> float:
    return int(value) if value == int(value) else round(value, 9)


def _decimals(value: float) -> int:
    return len(f"{value:.10f}".rstrip("0").partition(".")[2])
