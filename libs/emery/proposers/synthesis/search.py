"""Learns from a sample of the cases, adds those it gets wrong, and ranks what then fits them all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from emery.events.values import Case, Json, JsonObject
from emery.proof.cases import matches
from emery.proposers.synthesis.budget import Budget
from emery.proposers.synthesis.casing import cased
from emery.proposers.synthesis.doubts import doubts
from emery.proposers.synthesis.learner import Learner
from emery.proposers.synthesis.scope import Scope
from emery.proposers.synthesis.terms import FAILED, Loop, Row, Term, cheapest, evaluate, subterms

SAMPLE = 8
MAX_VARIANTS = 300
MARGIN, TEST_MARGIN = 3, 1
"""How much dearer a part of a later try may be. Every try meets the same withheld cases, so each is a further
chance to pass by luck, and a wrong test gets half of them right."""
CHECKING_SECONDS = 0.5
"""Time past the budget, to check a program that was found at the last moment."""


class NothingFound(Exception):
    """Its text says why, to the person who asked."""


@dataclass
class Search:
    cases: Sequence[Case]
    budget: Budget
    calls: Sequence[Term] = ()
    """Calls of live skills, whose results are known."""
    probes: Sequence[JsonObject] = ()
    rejected: Sequence[Sequence[Json]] = ()
    """What each earlier try made of the probes."""
    description: str = ""

    def run(self) -> Term:
        sample = sample_of(self.cases)
        while True:
            best = self._learn(sample)
            if not (missed := self._missed(best)):
                break
            if not (fresh := [case for case in missed if case not in sample]):
                raise NothingFound("The only program found fits just a part of the examples.")
            sample += sample_of(fresh)[:3]
        if doubt := next(doubts(best, self.description), None):
            raise NothingFound(doubt)
        careful = cased(best)
        for term in [careful, best, *cheapest(variants(careful), MAX_VARIANTS)]:
            if self._is_new(term) and (
                term is best or not (any(doubts(term, self.description)) or self._missed(term))
            ):
                return term
        raise NothingFound("Every likely program that fits the examples behaves like an earlier try.")

    def _learn(self, sample: list[Case]) -> Term:
        rows = [as_row(case.input) for case in sample]
        calls = [on_rows(call, rows) for call in self.calls]
        wanted = [case.expected for case in sample]
        learner = Learner(Scope(rows, wanted, self.budget, calls))
        if term := learner.learn(dict(enumerate(wanted))):
            return term
        part = f"the field {learner.unlearned[0][:60]!r}" if learner.unlearned else "the expected results"
        raise NothingFound(f"No credible program of text, number, date and list operations gives {part}.")

    def _missed(self, term: Term) -> list[Case]:
        return [case for case in self.cases if not matches(case.expected, self._result(term, case.input))]

    def _is_new(self, term: Term) -> bool:
        """Whether it answers some probe differently from each earlier try. Merely raising is no answer."""
        results = [self._result(term, probe) for probe in self.probes] if self.rejected else []
        return all(
            any(
                new is not FAILED and not matches(old, new) for old, new in zip(earlier, results, strict=True)
            )
            for earlier in self.rejected
        )

    def _result(self, term: Term, fields: JsonObject) -> Json:
        self.budget.check(CHECKING_SECONDS)
        return evaluate(term, as_row(fields))


def sample_of(cases: Sequence[Case]) -> list[Case]:
    """An even spread of the smaller cases."""
    if len(cases) <= SAMPLE + 4:
        return list(cases)
    sizes = [len(repr(case.input)) for case in cases]
    limit = max(500, sorted(sizes)[SAMPLE])
    small = [case for case, size in zip(cases, sizes, strict=True) if size <= limit]
    return [small[i * len(small) // SAMPLE] for i in range(SAMPLE)]


def as_row(fields: JsonObject) -> Row:
    return dict(fields.items())


def on_rows(term: Term, rows: Sequence[Row]) -> Term:
    return replace(term, values=tuple(evaluate(term, row) for row in rows), rivals=())


def variants(term: Term) -> Iterator[Term]:
    """The program with one part swapped for a close rival, wherever that part occurs."""
    for part in dict.fromkeys(subterms(term)):
        for rival in part.rivals:
            extra = max(rival.cost - part.cost, 0)
            if extra <= (TEST_MARGIN if part.holds(bool) else MARGIN):
                yield replace(_swapped(term, part, rival), cost=term.cost + extra)


def _swapped(term: Term, old: Term, new: Term) -> Term:
    if term is old:
        return new
    op = replace(term.op, body=_swapped(term.op.body, old, new)) if isinstance(term.op, Loop) else term.op
    return replace(term, op=op, args=tuple(_swapped(arg, old, new) for arg in term.args))
