"""Spells all the wanted texts at once from pieces and constants: a shortest path over their offsets."""

import heapq
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from operator import add
from os.path import commonprefix
from typing import NamedTuple

from emery.proposers.synthesis.budget import Budget
from emery.proposers.synthesis.terms import JOIN, LITERAL, Goal, Op, Paid, Term, added_cost, literal

Offsets = tuple[int, ...]
Path = tuple[float, int, float, Offsets, tuple[Term, ...], set[Term | Op]]
"""Its estimated total, a tie-breaker, and its cost, place, parts and what it has paid for."""
MAX_PATHS = 4
MAX_PLACES = 1500


class Step(NamedTuple):
    part: Term
    reached: Offsets
    doubt: float
    """What the step costs beyond its term."""


class Speller:
    def __init__(self, goal: Goal, pieces: Sequence[Term], inputs: Sequence[str], budget: Budget):
        self._texts: list[str] = list(goal.values())
        self._inputs = [inputs[row].lower() for row in goal]
        self._rows = len(inputs)
        self._budget = budget
        self._start, self._end = (0,) * len(goal), tuple(map(len, self._texts))
        self._by_initial: dict[str, list[tuple[Term, list[str]]]] = defaultdict(list)
        for piece in pieces:
            values = [piece.values[row] for row in goal]
            self._by_initial[values[0][:1]].append((piece, values))
        self._steps: dict[Offsets, list[Step]] = {}
        self._to_go: dict[Offsets, float] = {self._end: 0}
        self._survey()

    def spell(self, limit: float, paid: Paid) -> Iterator[Term]:
        """The cheapest few spellings, where what is `paid` for has been used nearby."""
        order = count()
        best: dict[tuple[Offsets, bool], list[float]] = defaultdict(lambda: [limit] * MAX_PATHS)
        queue: list[Path] = [(0, 0, 0, self._start, (), set(paid))]
        while queue and queue[0][0] <= limit:
            self._budget.check()
            _, _, cost, offsets, parts, used = heapq.heappop(queue)
            after_constant = bool(parts) and parts[-1].op.code == LITERAL
            if offsets == self._end:
                limit = min(limit, cost + 6)
                yield self._joined(parts, cost)
            elif cost <= best[offsets, after_constant][-1]:
                for part, reached, doubt in self._steps[offsets]:
                    is_constant = part.op.code == LITERAL
                    rivals, total = best[reached, is_constant], cost + doubt + bool(parts)
                    if (after_constant and is_constant) or total >= rivals[-1]:
                        continue
                    total += added_cost(part, now_used := used.copy())
                    if total < rivals[-1]:
                        rivals[:] = sorted([*rivals[:-1], total])
                        estimate = total + self._to_go[reached]
                        heapq.heappush(
                            queue, (estimate, next(order), total, reached, (*parts, part), now_used)
                        )

    def _survey(self) -> None:
        """Finds the steps that lead on to the end, and the least that getting there costs."""
        waiting = [self._start]
        while waiting and len(self._steps) < MAX_PLACES:
            if (offsets := waiting.pop()) not in self._steps:
                self._budget.check()
                self._steps[offsets] = [*self._constants(offsets), *self._pieces(offsets)]
                waiting += [step.reached for step in self._steps[offsets]]
        for offsets in sorted(self._steps, key=sum, reverse=True):
            steps = self._steps[offsets] = [s for s in self._steps[offsets] if s.reached in self._to_go]
            if steps and offsets != self._end:
                self._to_go[offsets] = min(1 + step.doubt + self._to_go[step.reached] for step in steps)

    def _joined(self, parts: tuple[Term, ...], cost: float) -> Term:
        if not parts:
            return literal("", self._rows, 1)
        if len(parts) > 1:
            return Term(JOIN, parts, JOIN(*parts).values, cost)
        return replace(parts[0], cost=cost)

    def _pieces(self, offsets: Offsets) -> Iterator[Step]:
        for initial in dict.fromkeys([self._texts[0][offsets[0] : offsets[0] + 1], ""]):
            for piece, values in self._by_initial[initial]:
                if all(map(str.startswith, self._texts, values, offsets)):
                    reached = tuple(map(add, offsets, map(len, values)))
                    blanks = sum(
                        not value and bool(text) for value, text in zip(values, self._texts, strict=True)
                    )
                    if not blanks or (piece.cost <= 10 and 2 * blanks <= len(values) + 2):
                        yield Step(piece, reached, (4 if blanks else 0) + self._tears(reached) / 2)

    def _constants(self, offsets: Offsets) -> Iterator[Step]:
        rests = [text[at : at + 500] for text, at in zip(self._texts, offsets, strict=True)]
        shared = commonprefix(rests)  # noqa: RUF071 (texts, not paths)
        ends = [match.end() for match in re.finditer(r"[^\W\d]+|.", shared, re.DOTALL)]
        for size in sorted({*ends[:30], *ends[-10:]}):
            reached = tuple(at + size for at in offsets)
            cost = self._price(shared[:size]) + self._tears(offsets) + self._tears(reached)
            yield Step(literal(shared[:size], self._rows, cost), reached, 0)

    def _price(self, constant: str) -> float:
        """A word is suspect when few examples vouch for it, or when it could have come from the input."""
        cost = 0.5 + 0.05 * len(constant)
        for word in re.findall(r"[^\W\d_]+|\d+", constant.lower()):
            if all(word in text for text in self._inputs) and (len(word) > 1 or len(self._texts) == 1):
                cost += 9 if word.isdigit() or len(self._texts) < 3 else 5
            else:
                cost += (2 + word.isdigit() * min(len(word), 4)) * (2 if len(self._texts) == 1 else 1)
        return cost

    def _tears(self, offsets: Offsets) -> float:
        """The cost of a constant's edge falling inside a word or a number."""
        pairs = [text[at - 1 : at + 1] for text, at in zip(self._texts, offsets, strict=True) if at]
        return 4 if pairs and all(len(p) == 2 and (p.isdigit() or p.isalpha()) for p in pairs) else 0
