"""Picks the terms that appear in the wanted texts, changing their case, cut or padding where that helps."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from emery.proposers.synthesis.budget import Budget
from emery.proposers.synthesis.terms import FAILED, Goal, Op, Term, cheapest
from emery.proposers.synthesis.text_ops import CASES, cut

MAX_PIECES = 1200
MAX_OFFSET = 32


def pieces(goal: Goal, terms: Iterable[Term], sliceable: Sequence[Term], budget: Budget) -> list[Term]:
    folded = {row: text.lower() for row, text in goal.items()}
    slices = [piece for term in sliceable for piece in _slices(term, folded)]
    near = []
    for term in cheapest(_within(folded, [*terms, *slices], budget), MAX_PIECES):
        budget.check()
        near += [term, *(case(term) for case in CASES if _changes_to_fit(case, term, goal))]
    exact = [term for term in cheapest(near, len(near)) if _fits(term, goal)]
    padded = [wide for term in exact[:60] for wide in _paddings(term, goal) if _fits(wide, goal)]
    return list(_few_alike(cheapest(exact + padded, MAX_PIECES), goal))


def _within(folded: Goal, terms: list[Term], budget: Budget) -> Iterator[Term]:
    for count, term in enumerate(terms):
        if count % 64 == 0:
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
    if any(term.values[row] is FAILED for row in folded):
        return
    row = max(folded, key=lambda row: len(term.values[row]))
    text, size = term.values[row].lower(), len(term.values[row])
    places = sorted({*range(min(size, MAX_OFFSET)), *range(max(size - MAX_OFFSET, 0), size + 1)})
    for index, start in enumerate(places):
        for stop in places[index + 1 :]:
            if text[start:stop] not in folded[row]:
                break
            for bounds in dict.fromkeys([(start, stop), (start - size, stop - size), (start, stop - size)]):
                op = cut(*bounds, 8.2 if all(bounds) else 7.2)
                if all(op.on(term.values[other]).lower() in wanted for other, wanted in folded.items()):
                    yield op(term)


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
