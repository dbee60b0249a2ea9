"""Spells all the wanted texts at once from pieces and constants: a shortest path over their offsets."""

import heapq
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from os.path import commonprefix

from emery.proposers.synthesis.budget import Budget
from emery.proposers.synthesis.terms import JOIN, LITERAL, Goal, Paid, Term, added_cost, literal

Offsets = tuple[int, ...]
MAX_PATHS = 4
MAX_PARTS = 40


class Speller:
    def __init__(self, goal: Goal, pieces: Sequence[Term], inputs: Sequence[str], budget: Budget):
        self._texts: list[str] = list(goal.values())
        self._inputs = [inputs[row].lower() for row in goal]
        self._rows = len(inputs)
        self._budget = budget
        self._steps: dict[Offsets, list[tuple[Term, Offsets, float]]] = {}
        self._by_initial: dict[str, list[tuple[Term, list[str]]]] = defaultdict(list)
        for piece in pieces:
            values = [piece.values[row] for row in goal]
            self._by_initial[values[0][:1]].append((piece, values))

    def spell(self, limit: float, paid: Paid) -> Iterator[Term]:
        """The cheapest few spellings, where what is `paid` for has been used nearby."""
        end, order = tuple(map(len, self._texts)), count()
        visits: Counter[tuple[Offsets, bool]] = Counter()
        queue: list[tuple[float, int, Offsets, tuple[Term, ...]]] = [(0, 0, (0,) * len(end), ())]
        while queue:
            self._budget.check()
            cost, _, offsets, parts = heapq.heappop(queue)
            after_constant = bool(parts) and parts[-1].op.code == LITERAL
            visits[offsets, after_constant] += 1
            if visits[offsets, after_constant] > MAX_PATHS or cost > limit or len(parts) > MAX_PARTS:
                continue
            if offsets == end:
                limit = min(limit, cost + 8)
                yield self._joined(parts, cost)
                continue
            used = set(paid)
            for part in parts:
                added_cost(part, used)
            for part, reached, doubt in self._steps_from(offsets):
                if not (after_constant and part.op.code == LITERAL):
                    total = cost + doubt + added_cost(part, used.copy()) + bool(parts)
                    heapq.heappush(queue, (total, next(order), reached, (*parts, part)))

    def _joined(self, parts: tuple[Term, ...], cost: float) -> Term:
        if not parts:
            return literal("", self._rows, 1)
        if len(parts) > 1:
            return Term(JOIN, parts, JOIN(*parts).values, cost)
        return Term(parts[0].op, parts[0].args, parts[0].values, cost, parts[0].rivals)

    def _steps_from(self, offsets: Offsets) -> list[tuple[Term, Offsets, float]]:
        if offsets not in self._steps:
            steps = self._steps[offsets] = list(self._constants(offsets))
            for initial in dict.fromkeys([self._texts[0][offsets[0] : offsets[0] + 1], ""]):
                for piece, values in self._by_initial[initial]:
                    if all(map(str.startswith, self._texts, values, offsets)):
                        reached = tuple(at + len(value) for at, value in zip(offsets, values, strict=True))
                        steps.append((piece, reached, 3 if "" in values else 0))
        return self._steps[offsets]

    def _constants(self, offsets: Offsets) -> Iterator[tuple[Term, Offsets, float]]:
        rests = [text[at : at + 500] for text, at in zip(self._texts, offsets, strict=True)]
        shared = commonprefix(rests)  # noqa: RUF071 (texts, not paths)
        ends = [match.end() for match in re.finditer(r"[^\W\d]+|.", shared, re.DOTALL)]
        for size in sorted({*ends[:30], *ends[-10:]}):
            reached = tuple(at + size for at in offsets)
            cost = self._price(shared[:size]) + self._tears(offsets) + self._tears(reached)
            yield literal(shared[:size], self._rows, cost), reached, 0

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
