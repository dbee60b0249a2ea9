from dataclasses import dataclass, field

from emery.events.values import Json


@dataclass
class Shape:
    """The values that may stand at one place in an input."""

    kinds: list[type] = field(default_factory=list)
    samples: list[Json] = field(default_factory=list)
    closed: bool = False
    """Only the samples are allowed."""
    item: "Shape | None" = None
    """Of a list's items, or of the values of a dict with free keys."""
    fields: dict[str | int, "Shape"] = field(default_factory=dict)
    """Of a record's fields, or of a tuple's positions."""
    optional: bool = False

    def allow(self, kind: type) -> None:
        if kind not in self.kinds:
            self.kinds.append(kind)

    def child(self, name: str | int) -> "Shape":
        return self.fields.get(name) or self.item or Shape([int])

    def items(self) -> "Shape":
        self.item = self.item or Shape()
        return self.item

    def part(self, name: str | int) -> "Shape":
        return self.fields.setdefault(name, Shape())
