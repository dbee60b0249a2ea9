"""Programs that treat some inputs differently. This is where memorising is easiest, so the bar is high."""

from collections.abc import Callable, Iterator

from emery.proposers.synthesis.scope import Scope
from emery.proposers.synthesis.terms import (
    CHOICE,
    FAILED,
    JOIN,
    LITERAL,
    Goal,
    Op,
    Paid,
    Term,
    added_cost,
    choice,
)

Solver = Callable[[Goal, Paid, float], list[Term]]
MAX_SPLITS = 14
LONE_TEST, LONE_BRANCH, LONE_DOUBT = 6.6, 16, 4
"""A branch with one example needs a plain test and a plain program, and is doubted even then."""


def branches(
    goal: Goal, scope: Scope, solve: Solver, limit: float, spare: int | None = None
) -> Iterator[Term]:
    """One condition, or a further one for each three examples beyond the first three."""
    if len(goal) < 3 or all(isinstance(value, bool) for value in goal.values()):
        return
    spare = min(3, (len(goal) - 3) // 3) if spare is None else spare
    unfinished = []
    for test, small, large in _splits(goal, scope):
        if CHOICE.cost + test.cost >= limit:
            break
        left = limit - CHOICE.cost - test.cost
        usual = solve(large, frozenset(), left)
        if usual:
            special = solve(small, _paid_for(usual[0]), left - usual[0].cost)
        else:
            special = solve(small, frozenset(), left) if spare else []
        if usual and special and _credible(test, small, special[0], usual[0]):
            term = _either(test, small, special, usual)
            limit = min(limit, term.cost + 4)
            yield term
        elif not usual and special and len(small) > 1:
            unfinished.append((test, small, special, large))
        elif not special and usual:
            unfinished.append((test, large, usual, small))
    unfinished.sort(key=lambda split: (split[0].cost + split[2][0].cost) / len(split[1]))
    for test, solved, done, rest in unfinished[: 2 if spare else 0]:
        others = sorted(branches(rest, scope, solve, limit - test.cost, spare - 1), key=lambda t: t.cost)
        if others:
            yield _either(test, solved, done, others)


def tables(goal: Goal, scope: Scope) -> Iterator[Term]:
    """A look-up from a few codes, when they recur enough to look like the whole set."""
    if not all(isinstance(value, str | int | float) for value in goal.values()):
        return
    for key in [*scope.simple_texts[:10], *(leaf for leaf in scope.leaves if leaf.holds(int))]:
        table = {key.values[row]: wanted for row, wanted in goal.items()}
        consistent = FAILED not in table and all(table[key.values[row]] == v for row, v in goal.items())
        if consistent and 2 < len(table) <= len(goal) / 2 and len(repr(table)) < 2000:
            yield Op("{1}[{0}]", lambda code, table: table[code], 6 + 2 * len(table), "label", (table,))(key)


def _splits(goal: Goal, scope: Scope) -> Iterator[tuple[Term, Goal, Goal]]:
    """The cheapest test for each way of parting the rows, with the smaller part first."""
    seen: set[frozenset[int]] = set()
    for test in scope.conditions:
        yes = {row: value for row, value in goal.items() if test.values[row]}
        no = {row: value for row, value in goal.items() if row not in yes}
        small, large = sorted((yes, no), key=len)
        if small and frozenset(yes) not in seen and (len(small) > 1 or test.cost <= LONE_TEST):
            seen |= {frozenset(yes), frozenset(no)}
            yield test, small, large
            if len(seen) >= 2 * MAX_SPLITS:
                return


def _paid_for(term: Term) -> Paid:
    paid: set[Term | Op] = set()
    added_cost(term, paid)
    return frozenset(paid)


def _credible(test: Term, rows: Goal, special: Term, usual: Term) -> bool:
    if len(rows) > 1:
        return True
    parts = special.args if special.op is JOIN else (special,)
    memorised = sum(part.op.cost for part in parts if part.op.code == LITERAL and part.op.cost > 4)
    if memorised and usual.op.code != LITERAL and (test.cost > 4.5 or memorised > 10):
        return False
    return special.cost <= LONE_BRANCH + 2 * (len(parts) - 1)


def _either(test: Term, rows: Goal, these: list[Term], others: list[Term]) -> Term:
    mine, theirs = (Term(t.op, t.args, t.values, t.cost, (*rest, *t.rivals)) for t, *rest in (these, others))
    term = choice(test, mine, theirs) if test.values[next(iter(rows))] else choice(test, theirs, mine)
    term.cost = CHOICE.cost + test.cost + mine.cost + theirs.cost + (LONE_DOUBT if len(rows) == 1 else 0)
    return term
