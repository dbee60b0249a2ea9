"""The inputs that reached something new, and the next inputs to try."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from random import Random

from emery.events.values import JsonObject
from emery.proof.claim import Claim
from emery.proof.inputs.grow import Grower
from emery.proof.inputs.infer import infer
from emery.proof.inputs.resize import enlarged, trimmed
from emery.proof.inputs.scalars import MODEST
from emery.proof.inputs.steer import steered
from emery.proof.probe import Operands
from emery.proof.syntax import constants, entry_function
from emery.proof.values import distinct, key, replaced

MAX_SEEDS = 60
KEPT_BYTES = 300
MAX_VARIED_BYTES = 3000
MAX_TRIED_BYTES = 40_000
LARGE_SCALES = (40, 130, 400, 1500, 5000)
"""The last two are past Python's recursion limit, even for code that remembers earlier calls."""
LARGE_NUMBERS = (2**31 + 1, 10**18 + 7)


class Corpus:
    def __init__(self, claim: Claim, seeds: Sequence[JsonObject], rng: Random) -> None:
        reference = claim.parent or claim.code
        self.rng = rng
        self.shape = infer(entry_function(reference, claim.entry_point), reference, seeds, claim.input_schema)
        self.constants = list(dict.fromkeys(constants(reference) + constants(claim.code)))
        self.grower = Grower(self.shape, self.constants, rng)
        chosen = rng.sample(seeds, min(len(seeds), MAX_SEEDS))
        small = [each for each in chosen if len(key(each)) <= MAX_TRIED_BYTES]
        self._short = distinct(trimmed(each, self.shape) for each in chosen)
        self._kept_bytes = KEPT_BYTES + max((len(key(each)) for each in self._short), default=0)
        self._whole = [each for each in small if len(key(each)) <= MAX_VARIED_BYTES]
        self.seeds = distinct(self._short + small)
        self.kept: list[JsonObject] = []
        self.tried: set[str] = set()
        self._leads: dict[Operands, JsonObject] = {}

    def learn(self, arguments: JsonObject, operands: Iterable[Operands]) -> None:
        """This input took a new path, on which these values were compared."""
        if len(key(arguments)) <= self._kept_bytes:
            self.kept.append(arguments)
            self._leads.update(dict.fromkeys(operands, arguments))

    def batch(self, count: int) -> list[JsonObject]:
        """Inputs not tried before; fewer than `count` if they are running out."""
        seeds = self._untried(self.seeds, count)
        leads = self._untried(islice(self._follow_leads(), 4 * count), count // 3)
        return seeds + leads + self._untried((self._grow() for _ in range(3 * count)), count - len(leads))

    def large(self) -> list[JsonObject]:
        """A few inputs far larger than the rest, and past each threshold that the code names."""
        numbers = [int(each) for each in self.constants if not isinstance(each, str)]
        thresholds = [each + 1 for each in numbers if LARGE_SCALES[0] < each <= MODEST][:6]
        scales = sorted([*LARGE_SCALES * 4, *thresholds * 2])
        inputs = [self.enlarge(scale) for scale in scales]
        for number in [*LARGE_NUMBERS, *[each for each in numbers if each > MODEST][:3]]:
            base = self.typical()
            names = [
                name
                for name, value in base.items()
                if type(value) is int and not self.shape.child(name).closed
            ]
            inputs += [replaced(base, (name,), number) for name in names[:3]]
        return self._untried(inputs, len(inputs), limit=MODEST)

    def enlarge(self, scale: int) -> JsonObject:
        return enlarged(self.typical(), self.shape, scale, self.rng)

    def typical(self) -> JsonObject:
        """Of a few known inputs, the one with most in it."""
        known = self.seeds or self.kept or [self.grower.invent()]
        return max(self.rng.choices(known, k=2), key=lambda each: len(key(each)))

    def _grow(self) -> JsonObject:
        roll = self.rng.random()
        # Long seeds are costly to vary, but trimming may have broken their format.
        source = self._whole if roll < 0.04 else self.kept if roll < 0.65 and self.kept else self._short
        return self.grower.mutate(self.rng.choice(source)) if source and roll < 0.85 else self.grower.invent()

    def _follow_leads(self) -> Iterator[JsonObject]:
        leads, self._leads = self._leads, {}
        rare_first = sorted(leads, key=_rarity)[::-1]
        return chain.from_iterable(islice(steered(leads[pair], self.shape, *pair), 8) for pair in rare_first)

    def _untried(
        self, inputs: Iterable[JsonObject], count: int, limit: int = MAX_TRIED_BYTES
    ) -> list[JsonObject]:
        found: list[JsonObject] = []
        for each in inputs:
            if len(found) >= count:
                break
            name = key(each)
            if name not in self.tried and len(name) <= limit:
                self.tried.add(name)
                found.append(each)
        return found


def _rarity(pair: Operands) -> int:
    """Blind changes find short values by themselves."""
    return min(4, max(len(str(each)) for each in pair))
