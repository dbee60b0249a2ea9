"""Picks the terms that appear in the wanted texts, changing their case, cut or padding where that helps."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import count

from emery.proposers.synthesis.budget import Budget
from emery.proposers.synthesis.terms import FAILED, Goal, Op, Regex, Term, cheapest
from emery.proposers.synthesis.text_ops import CASES, DIGITS, cut

MAX_PIECES = 600
MAX_OFFSET = 32
MAX_SLICED = 300


def pieces(goal: Goal, terms: Iterable[Term], sliceable: Sequence[Term], budget: Budget) -> list[Term]:
    folded = {row: text.lower() for row, text in goal.items()}
    slices = []
    for term in sliceable:
        budget.check()
        slices += [*_slices(term, folded), *_regroupings(term, goal)]
    near = []
    for term in cheapest(_within(folded, [*terms, *slices], budget), MAX_PIECES):
        budget.check()
        near += [term, *term.rivals[:1]]
        if any(term.values[row].swapcase() != term.values[row] for row in goal):
            near += [case(term) for case in CASES if _changes_to_fit(case, term, goal)]
    exact = [term for term in cheapest(near, len(near)) if _fits(term, goal)]
    padded = [wide for term in exact[:60] for wide in _paddings(term, goal) if _fits(wide, goal)]
    return list(_few_alike(cheapest(exact + padded, MAX_PIECES), goal))


def _within(folded: Goal, terms: list[Term], budget: Budget) -> Iterator[Term]:
    for index, term in enumerate(terms):
        if index % 64 == 0:
            budget.check()
        for row, text in folded.items():
            if (value := term.values[row]) is FAILED or value.lower() not in text:
                break
        else:
            if any(term.values[row] for row in folded):
                yield term


def _fits(term: Term, goal: Goal) -> bool:
    return all(term.values[row] in text for row, text in goal.items())


def _changes_to_fit(case: Op, term: Term, goal: Goal) -> bool:
    changed = False
    for row, text in goal.items():
        value = case.apply(term.values[row])
        if value not in text:
            return False
        changed |= value != term.values[row]
    return changed


def _few_alike(terms: list[Term], goal: Goal) -> Iterator[Term]:
    seen: Counter[tuple[str, ...]] = Counter()
    for term in terms:
        values = tuple(term.values[row] for row in goal)
        seen[values] += 1
        if seen[values] <= 3:
            yield term


def _slices(term: Term, folded: Goal) -> Iterator[Term]:
    """Cuts at fixed positions, counted from either end, that fit the longest example."""
    if any(term.values[row] is FAILED or len(term.values[row]) > MAX_SLICED for row in folded):
        return
    row = max(folded, key=lambda row: len(term.values[row]))
    text, size = term.values[row].lower(), len(term.values[row])
    places = sorted({*range(min(size, MAX_OFFSET)), *range(max(size - MAX_OFFSET, 0), size + 1)})
    for index, start in enumerate(places):
        for stop in places[index + 1 :]:
            if text[start:stop] not in folded[row]:
                break
            for a, b in dict.fromkeys([(start, stop), (start - size, stop - size), (start, stop - size)]):
                cuts = ((term.values[other][a : b or None], wanted) for other, wanted in folded.items())
                if all(part and part.lower() in wanted for part, wanted in cuts):
                    yield cut(a, b, 8.2 if a and b else 7.2)(term)


def _regroupings(term: Term, goal: Goal) -> Iterator[Term]:
    """The digits of a phone or card number, punctuated as in the first example."""
    digits = DIGITS(term)
    runs = [digits.values[row] for row in goal]
    if FAILED in runs or not all(9 <= len(run) <= 19 for run in runs):
        return
    is_phone = all(len(run) in (10, 11) for run in runs)
    size = 10 if is_phone else min(map(len, runs))
    written = re.search(r"\(?" + r"\W{0,3}".join(runs[0][-size:]), next(iter(goal.values())))
    if written and len(groups := re.findall(r"\d+", written[0])) > 1 and "\\" not in written[0]:
        pattern = r"\d*" * is_phone + "".join(rf"(\d{{{len(group)}}})" for group in groups)
        numbers = count(1)
        layout = re.sub(r"\d+", lambda _: f"\\{next(numbers)}", written[0])
        code, constants = "re.sub({1}, {2}, {0})", (Regex(f"^{pattern}"), Regex(layout))
        regroup = Op(code, lambda s, p, new: re.sub(p, new, s), 1.5 if is_phone else 5, "grouped", constants)
        yield regroup(digits)


def _paddings(term: Term, goal: Goal) -> Iterator[Term]:
    row = min(goal, key=lambda row: len(term.values[row]))
    value, text = term.values[row], goal[row]
    for fill in "0 *._-#xX":
        for extra in range(1, 40):
            left, right, width = (
                fill * extra + value in text,
                value + fill * extra in text,
                len(value) + extra,
            )
            if not (left or right):
                break
            if left and fill == "0":
                yield Op("{0}.zfill({1})", str.zfill, 3, "", (width,))(term)
            elif left:
                yield Op("{0}.rjust({1}, {2})", str.rjust, 7, "", (width, fill))(term)
            if right:
                yield Op("{0}.ljust({1}, {2})", str.ljust, 7, "", (width, fill))(term)
            if left and right:
                yield Op("{0}.center({1}, {2})", str.center, 8, "", (width + extra, fill))(term)
