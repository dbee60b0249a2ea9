"""Makes new inputs by small changes to known ones, within their shape."""

from collections.abc import Sequence
from itertools import islice
from random import Random

from emery.events.values import Json, JsonObject
from emery.proof.inputs.scalars import Numbers, Texts, pick_length
from emery.proof.inputs.shape import Shape
from emery.proof.values import is_number, key, parts

NESTED_LENGTH = 4
MAX_NESTING = 4


class Grower:
    """Never changes a value in place, so inputs may share their parts."""

    def __init__(self, shape: Shape, constants: Sequence[Json], rng: Random) -> None:
        self.shape, self.rng = shape, rng
        self.numbers = Numbers(rng, constants)
        self.texts = Texts(rng, constants, self.numbers)
        self.neighbours: list[Json] = []

    def invent(self) -> JsonObject:
        self.neighbours = []
        return self._record(self.shape, 0)

    def mutate(self, arguments: JsonObject) -> JsonObject:
        self.neighbours = list(islice(parts(arguments), 1, 40))
        for _ in range(self.rng.choice((1, 1, 1, 2, 2, 3, 5))):
            arguments = self._near_record(arguments, self.shape)
        return arguments

    def fresh(self, shape: Shape, depth: int = 1) -> Json:
        rng = self.rng
        if shape.closed:
            return rng.choice(shape.samples)
        kind = rng.choice(shape.kinds or [int])
        if kind in (int, float):
            samples = [each for each in shape.samples if is_number(each)]
            return self._number(rng.choice(samples or [0]), kind)
        if kind is str:
            return self.texts.fresh(_texts(shape.samples))
        if kind is list:
            return self._list(shape, depth)
        if kind is dict:
            return self._record(shape, depth) if shape.fields else self._mapping(shape, depth)
        return rng.random() < 0.5 if kind is bool else None

    def near(self, value: Json, shape: Shape) -> Json:
        rng = self.rng
        if shape.closed or value is None or rng.random() < 0.12:
            return self.fresh(shape)
        if isinstance(value, bool):
            return not value
        if is_number(value):
            return self._number(value, float if float in shape.kinds and rng.random() < 0.3 else type(value))
        if isinstance(value, str):
            return self.texts.near(value, _texts(shape.samples + self.neighbours))
        if isinstance(value, list):
            return self._near_list(value, shape)
        return self._near_record(value, shape) if shape.fields else self._near_mapping(value, shape)

    def _number(self, value: float, kind: type) -> float:
        others = [
            each if is_number(each) else len(each)
            for each in self.neighbours
            if isinstance(each, str | list) or (is_number(each) and abs(each) < 1e30)
        ]
        number = self.numbers.near(value if abs(value) < 1e30 else 0, others)
        return self.numbers.fractional(number) if kind is float else int(number)

    def _length(self, depth: int) -> int:
        if depth > MAX_NESTING:
            return 0
        return pick_length(self.rng) if depth < 2 else self.rng.randint(0, NESTED_LENGTH)

    def _list(self, shape: Shape, depth: int) -> list[Json]:
        if 0 in shape.fields:
            return [self.fresh(each, depth + 1) for each in shape.fields.values()]
        items = [self.fresh(shape.child(0), depth + 1) for _ in range(self._length(depth))]
        return self.rng.choices(items[:3], k=len(items)) if self.rng.random() < 0.25 else items

    def _record(self, shape: Shape, depth: int) -> JsonObject:
        return {
            str(name): self.fresh(part, depth + 1)
            for name, part in shape.fields.items()
            if not part.optional or self.rng.random() < 0.6
        }

    def _mapping(self, shape: Shape, depth: int) -> JsonObject:
        return {self._name(shape): self.fresh(shape.child(""), depth + 1) for _ in range(self._length(depth))}

    def _name(self, shape: Shape) -> str:
        names = [name for each in shape.samples if isinstance(each, dict) for name in islice(each, 8)]
        return self.texts.fresh(names + _texts(self.neighbours))

    def _near_list(self, items: list[Json], shape: Shape) -> list[Json]:
        rng = self.rng
        at = rng.randint(0, len(items))
        roll = rng.random()
        if items and (roll < 0.45 or 0 in shape.fields):
            at %= len(items)
            return [*items[:at], self.near(items[at], shape.child(at)), *items[at + 1 :]]
        if roll < 0.62 or not items:
            return [*items[:at], self.fresh(shape.child(0), 2), *items[at:]]
        if roll < 0.7:
            return sorted(items, key=None if all(map(is_number, items)) else key, reverse=rng.random() < 0.3)
        if roll < 0.75:
            twins = [each for each in self.neighbours if isinstance(each, list) and each[:1] != items[:1]]
            return rng.choice([each for each in twins if each and type(each[0]) is type(items[0])] or [[]])
        shorter = items[:at], items[at:], items[:at] + items[at + 1 :], [rng.choice(items)]
        longer = [*items[:at], rng.choice(items), *items[at:]], items + items[::-1], items + items[:at]
        return rng.choice((*shorter, *longer, items[::-1], rng.sample(items, len(items))))

    def _near_record(self, record: JsonObject, shape: Shape) -> JsonObject:
        if not shape.fields:
            return record
        name = str(self.rng.choice(list(shape.fields)))
        part = shape.child(name)
        if name not in record:
            return {**record, name: self.fresh(part)}
        if part.optional and self.rng.random() < 0.2:
            return {other: value for other, value in record.items() if other != name}
        return {**record, name: self.near(record[name], part)}

    def _near_mapping(self, mapping: JsonObject, shape: Shape) -> JsonObject:
        rng = self.rng
        roll = rng.random()
        if roll < 0.3 or not mapping:
            return {**mapping, self._name(shape): self.fresh(shape.child(""), 2)}
        name = rng.choice(list(mapping))
        if roll < 0.75:
            return {**mapping, name: self.near(mapping[name], shape.child(name))}
        return dict(rng.sample(list(mapping.items()), len(mapping) - (roll < 0.9)))


def _texts(values: Sequence[Json]) -> list[str]:
    return [each for each in values if isinstance(each, str)]
