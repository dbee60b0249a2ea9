"""The calls that reached something new, and the next calls to try."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest
from random import Random

from emery.events.values import Json, JsonObject
from emery.proof.forms import arguments_of, exact
from emery.proof.inputs.clues import Clues
from emery.proof.inputs.edges import calls_holding, edge_calls, text_edges
from emery.proof.inputs.grow import Grower
from emery.proof.inputs.resize import enlarged, trimmed
from emery.proof.inputs.scalars import MODEST
from emery.proof.inputs.shape import Shape
from emery.proof.inputs.steer import steered

MAX_SEEDS = 150
KEPT_BYTES = 300
MAX_VARIED_BYTES = 3000
MAX_TRIED_BYTES = 40_000
SWEPT_CALLS = 8
AIMED_TEXTS = 4
TIME_ZONES = ("EST5EDT,M3.2.0,M11.1.0", "JST-9")
SETTINGS = ("", "0", "1", "true", "false", "True", "yes")
LARGE_SCALES = (40, 130, 400, 1500, 5000)
"""The last two are past Python's recursion limit, even for code that remembers earlier calls."""
LARGE_NUMBERS = (2**31 + 1, 10**18 + 7)

Operands = tuple[str, str] | tuple[float, float]


class Corpus:
    def __init__(self, shape: Shape, clues: Clues, seeds: Sequence[JsonObject], rng: Random) -> None:
        self.shape, self.clues, self.rng = shape, clues, rng
        self.grower = Grower(shape, clues.constants, rng)
        chosen = rng.sample(seeds, min(len(seeds), MAX_SEEDS))
        small = [each for each in chosen if len(exact(each)) <= MAX_TRIED_BYTES]
        self._short = _unique(trimmed(each, shape) for each in chosen)
        self._kept_bytes = KEPT_BYTES + max((len(exact(each)) for each in self._short), default=0)
        self._whole = [each for each in small if len(exact(each)) <= MAX_VARIED_BYTES]
        self.seeds = _unique(self._short + small)
        self.kept: list[JsonObject] = []
        self.tried: set[str] = set()
        self.uses_chance = False
        self.variables: set[str] = set()
        """Of the environment, to be given values."""
        self.takes_keywords = True
        self._leads: dict[Operands, JsonObject] = {}
        self._unswept: list[JsonObject] = []
        self._edges: Iterator[JsonObject] = iter(())
        self._aimed: Iterator[JsonObject] = iter(())

    def learn(self, call: JsonObject, operands: Iterable[Operands], is_new_branch: bool = False) -> None:
        """This call took a new path, on which these values were compared."""
        if len(exact(call)) <= self._kept_bytes:
            self.kept.append(call)
            self._leads.update(dict.fromkeys(operands, call))
            self._unswept += [call] * is_new_branch

    def add_texts(self, texts: list[str]) -> None:
        """Texts that match the code's patterns. A pattern most often changes in what it nearly matches."""
        self.grower.texts.constants += texts
        shortest = sorted(texts, key=len)[:AIMED_TEXTS]
        self.aim([*texts, *(edge for each in shortest for edge in text_edges(each))])

    def aim(self, values: list[Json]) -> None:
        """Has the next batches try each of them, in the place of an argument or a part of one."""
        bases = [self.typical() for _ in range(2 if values else 0)]
        self._aimed = chain(self._aimed, *(calls_holding(values, each, self.shape) for each in bases))

    def batch(self, count: int) -> list[JsonObject]:
        """Calls not tried before; fewer than `count` if they are running out."""
        seeds = self._untried(self.seeds, MAX_SEEDS * 2)
        seeds += self._untried(self._aimed, count)
        leads = self._untried(islice(self._follow_leads(), 4 * count), count // 4)
        edges = self._untried(self._sweep(), count // 2)
        grown = self._untried((self._grow() for _ in range(2 * count)), count - len(leads) - len(edges))
        return seeds + edges + leads + grown

    def ordinary(self, count: int) -> list[JsonObject]:
        """Calls much like the examples, each made once and in the usual way."""
        known = self._whole or self._short
        grown = (
            self.grower.mutate(self.rng.choice(known)) if known else self.grower.invent()
            for _ in range(2 * count)
        )
        return self._untried(chain(known, grown), count)

    def probing(self) -> list[JsonObject]:
        """Known calls, followed by all that could tell of the receiver's private state."""
        found = []
        for call in self.rng.sample(self.kept, min(len(self.kept), 60)):
            steps = [
                self.grower.step(name, each) for name, each in self.shape.steps.items() if each.is_callable
            ]
            steps = self.rng.sample(steps, min(len(steps), 12))
            found += [call | {"@then": steps + self.grower.steps(self.shape, 6)}, call | {"@again": True}]
        return self._untried(found, len(found))

    def large(self) -> list[JsonObject]:
        """A few calls far larger than the rest, and past each threshold that the code names."""
        numbers = [int(each) for each in self.clues.constants if not isinstance(each, str)]
        thresholds = [each + 1 for each in numbers if LARGE_SCALES[0] < each <= MODEST][:6]
        scales = sorted([*LARGE_SCALES * 4, *thresholds * 2])
        calls = [self.enlarge(scale) | {"@items": 2 * scale} for scale in scales]
        optional = {name for name, part in self.shape.fields.items() if part.optional and part.defaults}
        for call in (self.enlarge(scale) for scale in (LARGE_SCALES[1], *thresholds) if optional):
            calls.append({name: each for name, each in call.items() if name not in optional})
        for number in [*LARGE_NUMBERS, *[each for each in numbers if each > MODEST][:3]]:
            base = self.typical()
            names = [name for name, each in arguments_of(base).items() if type(each) is int]
            calls += [base | {name: number} for name in names[:3] if not self.shape.child(name).closed]
        return self._untried(calls, len(calls), limit=MODEST)

    def enlarge(self, scale: int) -> JsonObject:
        call: JsonObject = enlarged(self.typical(), self.shape, scale, self.rng)
        return call

    def typical(self) -> JsonObject:
        """Of a few known calls, the one with most in it."""
        known = self.seeds or self.kept or [self.grower.invent()]
        return max(self.rng.choices(known, k=2), key=lambda each: len(exact(each)))

    def _sweep(self) -> Iterator[JsonObject]:
        """The edges of the calls that reached new branches, and at first of the examples, taken in turn."""
        bases, self._unswept = self._unswept[-SWEPT_CALLS:], []
        if not self.kept:
            bases = self._short[:SWEPT_CALLS] or [self.grower.invent() for _ in range(3)]
        sweeps: list[Iterable[Json]] = [self._edges]
        for base in bases:
            edges = edge_calls(base, self.shape, self.clues)
            sweeps.append([*self._manners(base), *edges])
        self._edges = filter(None, chain.from_iterable(zip_longest(*sweeps)))
        return self._edges

    def _manners(self, call: JsonObject) -> list[JsonObject]:
        """The same call, made in other ways."""
        by_name = self.takes_keywords and "*" not in call and "positional" not in self.shape.head
        found = [call | {"@again": True}, *([call | {"@keywords": True}] if by_name and call else [])]
        if steps := self.grower.steps(self.shape, self.rng.randint(1, 4)):
            found += [call | {"@then": steps}] * 3
        if self.uses_chance:
            found += [call | {"@seed": self.rng.randrange(10_000)}] * 6
        found += [call | {"@as": each} for each in self.shape.head.get("heirs", ())]
        if "yield" in self.clues.words:
            found.append(call | {"@cuts_short": True})
        if self.clues.uses_local_time:
            found += [call | {"@env": {"TZ": each}} for each in TIME_ZONES]
        if self.variables:
            names = self.rng.sample(sorted(self.variables), self.rng.randint(1, len(self.variables)))
            found += [call | {"@env": {name: self._setting() for name in names}} for _ in range(6)]
        if files := call.get("@files"):
            path = self.rng.choice(list(files))
            found += [call | {"@files": files | {path: self.grower.texts.near(files[path], [])}}] * 6
        return found

    def _setting(self) -> str:
        texts = (self.rng.choice(SETTINGS), str(self.grower.numbers.fresh()), self.grower.texts.fresh([]))
        return self.rng.choice(texts).replace("\0", "")

    def _grow(self) -> JsonObject:
        roll = self.rng.random()
        # Long seeds are costly to vary, but trimming may have broken their format.
        source = self._whole if roll < 0.04 else self.kept if roll < 0.65 and self.kept else self._short
        call = self.grower.mutate(self.rng.choice(source)) if source and roll < 0.85 else self.grower.invent()
        has_more_to_it = (
            self.uses_chance
            or self.variables
            or self.clues.uses_local_time
            or self.shape.steps
            or "@files" in call
        )
        return (
            self.rng.choice(self._manners(call))
            if self.rng.random() < (0.5 if has_more_to_it else 0.04)
            else call
        )

    def _follow_leads(self) -> Iterator[JsonObject]:
        leads, self._leads = self._leads, {}
        rare_first = sorted(leads, key=_rarity)[::-1]
        return chain.from_iterable(steered(leads[pair], self.shape, *pair)[:8] for pair in rare_first)

    def _untried(
        self, calls: Iterable[JsonObject], count: int, limit: int = MAX_TRIED_BYTES
    ) -> list[JsonObject]:
        found: list[JsonObject] = []
        for each in calls if count > 0 else ():
            name = exact(each)
            if name not in self.tried and len(name) <= limit:
                self.tried.add(name)
                found.append(each)
            if len(found) >= count:
                break
        return found


def _unique(calls: Iterable[JsonObject]) -> list[JsonObject]:
    return list({exact(each): each for each in calls}.values())


def _rarity(pair: Operands) -> int:
    """Blind changes find short values by themselves."""
    return min(4, max(len(str(each)) for each in pair))
