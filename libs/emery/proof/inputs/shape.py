"""The values that may stand at each place in a call, and how to take a value apart along its shape."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from emery.events.values import Json, JsonObject
from emery.proof.forms import SEQUENCES, items_of, kind_of, mapping_of, pairs_of, with_items
from emery.proof.values import is_number


@dataclass
class Shape:
    kinds: list[str] = field(default_factory=list)
    """As `kind_of` names them."""
    samples: list[Json] = field(default_factory=list)
    choices: list[Json] = field(default_factory=list)
    """Of a `Literal`, an enum or a schema. With no kinds, nothing else is allowed."""
    defaults: list[Json] = field(default_factory=list)
    drawn: list[str] = field(default_factory=list)
    """Standard types that a hint names, such as `datetime:date`."""
    anything: bool = False
    optional: bool = False
    item: "Shape | None" = None
    """Of a sequence's items, or of the values of a dict with free keys."""
    key: "Shape | None" = None
    slots: "list[Shape]" = field(default_factory=list)
    """Of a tuple's positions."""
    fields: "dict[str, Shape]" = field(default_factory=dict)
    """Of a record's fields, or of a call's arguments."""
    makers: "dict[str, Shape]" = field(default_factory=dict)
    """For each kind of object, the call of its constructor."""
    head: JsonObject = field(default_factory=dict)
    """What doesn't vary in a call: `order` names the arguments that go by position."""
    steps: "dict[str, Shape]" = field(default_factory=dict)
    """The calls that can be made on the receiver, or on what a constructor makes."""

    @property
    def closed(self) -> bool:
        return bool(self.choices) and not self.kinds

    @property
    def is_hinted(self) -> bool:
        """Ask before examples are read into it."""
        return bool(self.kinds or self.choices or self.drawn or self.anything)

    @property
    def is_known(self) -> bool:
        """Whether a value can be made for it."""
        return bool(self.choices or self.samples) or any(
            kind not in self.makers or self.makers[kind].is_callable for kind in self.kinds
        )

    @property
    def is_callable(self) -> bool:
        return all(part.optional or part.is_known for part in self.fields.values())

    @cached_property
    def numbers(self) -> list[Json]:
        """Of the samples, once they are all known."""
        return [each for each in self.samples if is_number(each)] or [0]

    @cached_property
    def texts(self) -> list[str]:
        return [each for each in self.samples if isinstance(each, str)]

    def allow(self, kind: str) -> None:
        if kind not in self.kinds:
            self.kinds.append(kind)

    def child(self, name: Json) -> "Shape":
        """`name` is a field or a position."""
        if type(name) is int and 0 <= name < len(self.slots):
            return self.slots[name]
        return (type(name) is str and self.fields.get(name)) or self.item or _ANY_NUMBER

    def items(self) -> "Shape":
        self.item = self.item or Shape()
        return self.item

    def keys(self) -> "Shape":
        self.key = self.key or Shape()
        return self.key

    def part(self, name: str) -> "Shape":
        return self.fields.setdefault(name, Shape())

    def inner(self) -> "list[Shape]":
        """The shapes one level down."""
        named = (*self.fields.values(), *self.makers.values(), *self.steps.values())
        return [*filter(None, (self.item, self.key)), *self.slots, *named]


_ANY_NUMBER = Shape(["int"])
WHOLE = Shape(choices=[None])
"""For a part that must stay as it is."""


class Opened(NamedTuple):
    parts: list[Json]
    shapes: list[Shape]
    close: Callable[[list[Json]], Json]
    """Makes the value again from its parts."""

    def with_part(self, at: int, part: Json) -> Json:
        return self.close([*self.parts[:at], part, *self.parts[at + 1 :]])


def opened(value: Json, shape: Shape) -> Opened:
    """A sequence's items, a dict's values, or a constructor's arguments. Other values have no parts."""
    kind = kind_of(value)
    if shape.closed:
        return Opened([], [], lambda _: value)
    if kind in SEQUENCES:
        items = items_of(value)
        return Opened(
            items, [shape.child(at) for at in range(len(items))], lambda new: with_items(value, new)
        )
    if kind == "dict":
        pairs = pairs_of(value)
        names = [name for name, _ in pairs]
        shapes = [WHOLE if shape.head and name not in shape.fields else shape.child(name) for name in names]
        return Opened(
            [each for _, each in pairs], shapes, lambda new: mapping_of(list(zip(names, new, strict=True)))
        )
    if maker := shape.makers.get(kind):
        made = value["$new"]
        inner = opened(made["with"], maker)
        return inner._replace(close=lambda new: {"$new": made | {"with": inner.close(new)}})
    return Opened([], [], lambda _: value)


def changed_within(
    value: Json, shape: Shape, change: Callable[[Json, Shape], list[Json]], breadth: int, depth: int = 5
) -> list[Json]:
    """Copies with one part changed, outermost first. Only the first `breadth` items of a sequence are."""
    found = [] if shape.closed else change(value, shape)
    inner = opened(value, shape)
    count = breadth if kind_of(value) in SEQUENCES and not shape.slots else 12
    for at in range(min(count, len(inner.parts)) if depth else 0):
        changes = changed_within(inner.parts[at], inner.shapes[at], change, breadth, depth - 1)
        found += [inner.with_part(at, each) for each in changes]
    if depth and (maker := shape.makers.get(kind_of(value))):
        made = value["$new"]
        found += [
            {"$new": made | {"then": each}} for each in _in_steps(made.get("then", []), maker, change, depth)
        ]
    elif depth and shape.steps and "@then" in value:
        found += [value | {"@then": each} for each in _in_steps(value["@then"], shape, change, depth)]
    return found


def _in_steps(
    steps: list[Json], owner: Shape, change: Callable[[Json, Shape], list[Json]], depth: int
) -> Iterator[list[Json]]:
    """The steps, with a part of one of the last two changed."""
    for at, step in list(enumerate(each["$step"] for each in steps))[-2:]:
        if shape := owner.steps.get(step["name"]):
            for each in changed_within(step["with"], shape, change, 1, min(2, depth - 1)):
                yield [*steps[:at], {"$step": step | {"with": each}}, *steps[at + 1 :]]
