"""Runs both programs with instruments on, to learn which inputs are worth the referee's time."""

from typing import NamedTuple

from emery.events.values import JsonObject
from emery.proof.claim import Claim
from emery.proof.inputs.corpus import Corpus
from emery.proof.inputs.schema import Filter
from emery.proof.probe import Budget, Trace, probe
from emery.sandbox.protocol import Sandbox


class Usable(NamedTuple):
    """An input on which the instrumented parent returned."""

    input: JsonObject
    seconds: float
    result_bytes: int
    novel: bool
    suspect: bool
    slow: bool
    """The code ran out of its budget, so checking may mean a long wait."""


class Scout:
    def __init__(self, claim: Claim, parent: str, sandbox: Sandbox, keep_valid: Filter) -> None:
        self.claim, self.parent, self.sandbox, self.keep_valid = claim, parent, sandbox, keep_valid
        self.tried = self.usable = 0
        self._features: dict[str, set[str]] = {parent: set(), claim.code: set()}
        self._branches = dict.fromkeys(self._features, 0)
        self.too_slow: list[JsonObject] = []

    def coverage(self, code: str) -> float | None:
        return min(1, self._reached(code) / self._branches[code]) if self._branches[code] else None

    async def explore(
        self, inputs: list[JsonObject], budget: Budget, corpus: Corpus | None = None
    ) -> list[Usable]:
        self.tried += len(inputs)
        inputs = await self.keep_valid(inputs)
        theirs = await probe(self.sandbox, self.parent, self.claim.entry_point, inputs, budget)
        returned = []
        for each, trace in zip(inputs, theirs, strict=True):
            novel = self._note(self.parent, each, trace, corpus)
            if trace.status == "returned":
                returned.append((each, trace, novel))
            elif trace.status == "slow":
                self.too_slow.append(each)
        self.usable += len(returned)
        roomier = Budget(2 * budget.steps, 2 * budget.seconds)
        ours = await probe(
            self.sandbox, self.claim.code, self.claim.entry_point, [r[0] for r in returned], roomier
        )
        return [
            Usable(
                each,
                parents.seconds,
                parents.size,
                novel=self._note(self.claim.code, each, trace, corpus) or novel,
                suspect=trace.status != "returned" or trace.digest != parents.digest,
                slow=trace.status == "slow",
            )
            for (each, parents, novel), trace in zip(returned, ours, strict=True)
        ]

    def _note(self, code: str, arguments: JsonObject, trace: Trace, corpus: Corpus | None) -> bool:
        new = set(trace.features) - self._features[code]
        self._features[code] |= new
        self._branches[code] = max(self._branches[code], trace.branches)
        if new and corpus and trace.status != "slow":
            corpus.learn(arguments, trace.operands)
        return bool(new)

    @property
    def reached(self) -> int:
        return sum(map(self._reached, self._features))

    def _reached(self, code: str) -> int:
        return sum(feature.startswith("b") for feature in self._features[code])
