"""Makes new calls by small changes to known ones, within their shape."""

from collections.abc import Sequence
from itertools import islice
from random import Random

from emery.events.values import Json, JsonObject
from emery.proof.forms import (
    ATOM,
    SEQUENCES,
    exact,
    is_record,
    items_of,
    kind_of,
    mapping_of,
    pairs_of,
    sequence_of,
    with_items,
)
from emery.proof.inputs.scalars import Numbers, Texts, pick_length
from emery.proof.inputs.shape import Shape
from emery.proof.values import is_number, parts

NESTED_LENGTH = 4
MAX_NESTING = 5
MAX_STEPS = 12
LIKE_ITS_SIBLINGS = 0.9
ANY_FUNCTION = [
    {"$code": {"source": f"function = lambda *given: {body}", "name": "function"}}
    for body in ("given[0] if given else 0", "len(repr(given)) % 2", "0", "None")
]
_ANY_TEXT = Shape(["str"])


class Grower:
    """Never changes a value in place, so calls may share their parts."""

    def __init__(self, shape: Shape, constants: Sequence[Json], rng: Random) -> None:
        self.shape, self.rng = shape, rng
        self.numbers = Numbers(rng, constants)
        self.texts = Texts(rng, constants, self.numbers)
        self.invents_functions = False
        """Otherwise a callable is one of the examples, if there are any."""
        self.neighbours: list[Json] = []
        self._sizes: list[float] = []
        """The numbers and lengths among the neighbours."""

    def invent(self) -> JsonObject:
        self.neighbours, self._sizes = [], []
        return self._record(self.shape, 0)

    def mutate(self, call: JsonObject) -> JsonObject:
        self.neighbours = list(islice(parts(call), 1, 40))
        sizes = (len(each) if isinstance(each, str | list) else each for each in self.neighbours)
        self._sizes = [each for each in sizes if is_number(each) and abs(each) < 1e30]
        for _ in range(self.rng.choice((1, 1, 1, 2, 2, 3, 5))):
            call = self._near_record(call, self.shape)
        return call

    def fresh(self, shape: Shape, depth: int = 1, kind: str | None = None) -> Json:
        rng = self.rng
        if shape.choices and (not shape.kinds or rng.random() < 0.5):
            return rng.choice(shape.choices)
        kind = kind or self._kind(shape)
        if kind in ("int", "float"):
            return self._number(rng.choice(shape.numbers), kind)
        if kind == "str":
            return self.texts.fresh(shape.texts)
        if kind == "bytes":
            return _bytes(
                self.texts.fresh([each["$bytes"] for each in shape.samples if kind_of(each) == kind])
            )
        if kind in SEQUENCES:
            return sequence_of(kind, self._items(shape, depth))
        if kind == "dict":
            return _dict(self._record(shape, depth)) if shape.fields else self._mapping(shape, depth)
        if kind in ("bool", "none"):
            return rng.random() < 0.5 if kind == "bool" else None
        return self._object(shape, kind, depth)

    def near(self, value: Json, shape: Shape) -> Json:
        rng, kind = self.rng, kind_of(value)
        if shape.closed or value is None or rng.random() < 0.12:
            return self.fresh(shape)
        if kind == "bool":
            return not value
        if kind in ("int", "float"):
            return self._number(value, "float" if "float" in shape.kinds and rng.random() < 0.3 else kind)
        if kind == "str":
            return self.texts.near(
                value, shape.texts + [each for each in self.neighbours if isinstance(each, str)]
            )
        if kind == "bytes":
            return _bytes(self.texts.near(value["$bytes"], []))
        if kind in SEQUENCES:
            return with_items(value, self._near_items(items_of(value), shape))
        if kind == "dict":
            is_known = shape.fields and is_record(value)
            return _dict(self._near_record(value, shape)) if is_known else self._near_mapping(value, shape)
        if kind in shape.makers:
            return {"$new": self._near_made(value["$new"], shape.makers[kind])}
        return self.fresh(shape)

    def steps(self, shape: Shape, count: int) -> list[Json]:
        """Calls on an object, of those whose arguments are known."""
        names = [name for name, step in shape.steps.items() if step.is_callable]
        return [
            self.step(name, shape.steps[name]) for name in self.rng.choices(names, k=count if names else 0)
        ]

    def step(self, name: str, shape: Shape) -> Json:
        return {"$step": {"name": name, "with": self._record(shape, 1), "order": shape.head.get("order", [])}}

    def _kind(self, shape: Shape) -> str:
        if shape.samples and self.rng.random() < 0.5:
            return kind_of(self.rng.choice(shape.samples))
        return self.rng.choice(shape.kinds or ["int"])

    def _object(self, shape: Shape, kind: str, depth: int) -> Json:
        kinds = (kind, ATOM) if kind == "callable" else (kind,)
        samples = [each for each in shape.samples if kind_of(each) in kinds]
        maker = shape.makers.get(kind)
        if maker and maker.is_callable and depth <= MAX_NESTING and (not samples or self.rng.random() < 0.4):
            steps = self.steps(maker, self.rng.choice((0, 0, 1, 2, 4))) if depth < 3 else []
            return {
                "$new": maker.head | {"with": self._record(maker, depth)} | ({"then": steps} if steps else {})
            }
        if kind == "callable" and (not samples or (self.invents_functions and self.rng.random() < 0.5)):
            return self.rng.choice(ANY_FUNCTION)
        return self.rng.choice(samples or shape.samples or [None])

    def _near_made(self, made: JsonObject, maker: Shape) -> JsonObject:
        rng, steps = self.rng, made.get("then", [])
        if not maker.steps or (maker.fields and rng.random() < 0.45):
            return made | {"with": self._near_record(made["with"], maker)}
        at, roll = rng.randint(0, len(steps)), rng.random()
        if (
            roll < 0.4
            and at < len(steps)
            and (shape := maker.steps.get((step := steps[at]["$step"])["name"]))
        ):
            changed = {"$step": step | {"with": self._near_record(step["with"], shape)}}
            return made | {"then": [*steps[:at], changed, *steps[at + 1 :]]}
        if roll < 0.8 and len(steps) < MAX_STEPS:
            return made | {"then": [*steps[:at], *self.steps(maker, 1), *steps[at:]]}
        return made | {"then": rng.choice((steps[:at], steps[:at] + steps[at + 1 :]))}

    def _number(self, value: float, kind: str) -> float:
        number = self.numbers.near(value if abs(value) < 1e30 else 0, self._sizes)
        return self.numbers.fractional(number) if kind == "float" else int(number)

    def _length(self, shape: Shape, depth: int) -> int:
        if depth > MAX_NESTING or (shape.item and shape.item.kinds and not shape.item.is_known):
            return 0
        return pick_length(self.rng) if depth < 2 else self.rng.randint(0, NESTED_LENGTH)

    def _item(self, shape: Shape, siblings: list[Json], depth: int) -> Json:
        is_alike = siblings and self.rng.random() < LIKE_ITS_SIBLINGS ** (4 / (len(siblings) + 3))
        return self.fresh(shape, depth, kind_of(self.rng.choice(siblings)) if is_alike else None)

    def _items(self, shape: Shape, depth: int) -> list[Json]:
        if shape.slots:
            return [self.fresh(each, depth + 1) for each in shape.slots]
        items: list[Json] = []
        for _ in range(self._length(shape, depth)):
            items.append(self._item(shape.child(0), items, depth + 1))
        return self.rng.choices(items[:3], k=len(items)) if self.rng.random() < 0.25 else items

    def _record(self, shape: Shape, depth: int) -> JsonObject:
        return {
            name: self.fresh(part, depth + 1 + (name == "*"))
            for name, part in shape.fields.items()
            if not part.optional or (part.is_known and self.rng.random() < 0.6)
        }

    def _mapping(self, shape: Shape, depth: int) -> Json:
        count = self._length(shape, depth)
        return mapping_of([(self._name(shape), self.fresh(shape.child(""), depth + 1)) for _ in range(count)])

    def _name(self, shape: Shape) -> Json:
        name = self.fresh(shape.key if shape.key and shape.key.is_known else _ANY_TEXT, 3)
        twins = [each for each in self.neighbours if type(each) is type(name) and type(each) in (int, str)]
        return self.rng.choice(twins) if twins and self.rng.random() < 0.3 else name

    def _near_items(self, items: list[Json], shape: Shape) -> list[Json]:
        rng = self.rng
        at, roll = rng.randint(0, len(items)), rng.random()
        if items and (roll < 0.45 or shape.slots):
            at %= len(items)
            return [*items[:at], self.near(items[at], shape.child(at)), *items[at + 1 :]]
        if roll < 0.62 or not items:
            return [*items[:at], self._item(shape.child(0), items, 2), *items[at:]]
        if roll < 0.7:
            return sorted(
                items, key=None if all(map(is_number, items)) else exact, reverse=rng.random() < 0.3
            )
        if roll < 0.75:
            twins = [each for each in self.neighbours if isinstance(each, list) and each[:1] != items[:1]]
            return rng.choice(
                [each for each in twins if each and kind_of(each[0]) == kind_of(items[0])] or [[]]
            )
        shorter = items[:at], items[at:], items[:at] + items[at + 1 :], [rng.choice(items)]
        longer = [*items[:at], rng.choice(items), *items[at:]], items + items[::-1], items + items[:at]
        return rng.choice((*shorter, *longer, items[::-1], rng.sample(items, len(items))))

    def _near_record(self, record: JsonObject, shape: Shape) -> JsonObject:
        if not shape.fields:
            return record
        name = self.rng.choice(list(shape.fields))
        part = shape.fields[name]
        if name not in record:
            return {**record, name: self.fresh(part)} if part.is_known else record
        if part.optional and self.rng.random() < 0.2:
            return {other: value for other, value in record.items() if other != name}
        return {**record, name: self.near(record[name], part)}

    def _near_mapping(self, mapping: Json, shape: Shape) -> Json:
        rng, pairs = self.rng, pairs_of(mapping)
        roll = rng.random()
        if roll < 0.3 or not pairs:
            return mapping_of([*pairs, (self._name(shape), self.fresh(shape.child(""), 2))])
        name, item = pairs[at := rng.randrange(len(pairs))]
        if roll < 0.75:
            return mapping_of([*pairs[:at], (name, self.near(item, shape.child(name))), *pairs[at + 1 :]])
        return mapping_of(rng.sample(pairs, len(pairs) - (roll < 0.9)))


def _dict(record: JsonObject) -> Json:
    """A key that is left alone may look like a tag."""
    return mapping_of(list(record.items())) if len(record) == 1 else record


def _bytes(text: str) -> Json:
    return {"$bytes": text.encode("latin-1", "replace").decode("latin-1")}
