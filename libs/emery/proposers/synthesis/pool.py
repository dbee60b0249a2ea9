"""Keeps the cheapest term for each behaviour, and grows terms cheapest first."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator

from emery.proposers.synthesis.budget import Budget
from emery.proposers.synthesis.terms import ERRORS, FAILED, Op, Term, cheapest

MAX_RIVALS = 6
MAX_CHARACTERS = 30_000_000


class Pool:
    def __init__(self, terms: Iterable[Term] = (), key: Callable[[tuple[object, ...]], Hashable] = tuple):
        self._best: dict[Hashable, Term] = {}
        self._key = key
        for term in terms:
            self.add(term)

    def __iter__(self) -> Iterator[Term]:
        return iter(self._best.values())

    def add(self, term: Term) -> bool:
        """Whether the term is now the cheapest with its values."""
        if term.values.count(FAILED) == len(term.values):
            return False
        key = self._key(term.values)
        best = self._best.setdefault(key, term)
        if best is term:
            return True
        if term.cost < best.cost:
            term.rivals = (best, *best.rivals)[:MAX_RIVALS]
            self._best[key] = term
            return True
        if len(best.rivals) < MAX_RIVALS:
            best.rivals += (term,)
        return False


class TextPool(Pool):
    """Every chain of `ops` on the sources, in order of cost."""

    def __init__(self, sources: list[Term], ops: list[Op], budget: Budget):
        super().__init__()
        self._budget = budget
        self._steps = self._characters = 0
        self._growth = self._grow(cheapest(sources, 60), ops)

    def grow_to(self, steps: int) -> None:
        while self._steps < steps and self._characters < MAX_CHARACTERS and next(self._growth, None):
            self._steps += 1
            if self._steps % 4 == 0:
                self._budget.check()

    def _grow(self, sources: list[Term], ops: list[Op]) -> Iterator[Term]:
        levels: dict[int, list[Term]] = defaultdict(list)
        for cost in range(40):
            levels[cost] += [term for term in sources if int(term.cost) == cost and self.add(term)]
            for op in ops:
                for parent in levels[cost - int(op.cost)]:
                    term = _applied(op, parent)
                    if self.add(term):
                        levels[cost].append(term)
                        self._characters += sum([len(v) + 50 for v in term.values if v is not FAILED])
                    yield term


def _applied(op: Op, parent: Term) -> Term:
    """`op(parent)`, but quicker: the search spends most of its time here."""
    apply, constants, values = op.apply, op.constants, []
    for value in parent.values:
        try:
            values.append(FAILED if value is FAILED else apply(value, *constants))
        except ERRORS:
            values.append(FAILED)
    return Term(op, (parent,), tuple(values), parent.cost + op.cost)
