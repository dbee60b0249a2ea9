"""What was seen while a program ran: which expressions ran, how often, and with what kinds of value."""

import ast
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from emery.sandbox.inside.instruments.trials import place

Kinds = frozenset[str]
BOOL = Kinds({"True", "False", "bool"})
INT = Kinds({"int"})
NUMBER = INT | {"float"}
CHAR = Kinds({"char"})
TEXT = CHAR | {"str"}
LIST = Kinds({"list", "tuple"})
SEQUENCE = LIST | TEXT
COLLECTION = SEQUENCE | {"set", "dict", "range"}
SCALAR = BOOL | NUMBER | TEXT | {"NoneType"}
HASHABLE = SCALAR | {"bytes", "tuple", "frozenset"}
DICT = Kinds({"dict", "defaultdict", "OrderedDict", "Counter"})
SIZED = COLLECTION | DICT | {"bytes", "frozenset", "deque", "dict_keys", "dict_values", "dict_items"}


class Observation(NamedTuple):
    """One call. `seen` maps an expression's place to its hits, its kinds and its items' kinds."""

    outcome: str
    seconds: float
    seen: dict[str, tuple[int, list[str], list[str]]]


class Facts:
    def __init__(self, observations: Iterable[Observation]) -> None:
        self._hits = Counter[str]()
        self._kinds: dict[str, Kinds] = defaultdict(Kinds)
        self._items: dict[str, Kinds] = defaultdict(Kinds)
        for observation in observations:
            for where, (hits, kinds, items) in observation.seen.items():
                self._hits[where] += hits
                self._kinds[where] |= Kinds(kinds)
                self._items[where] |= Kinds(items)

    def hits(self, node: ast.expr) -> int:
        return self._hits[place(node)]

    def kinds(self, node: ast.expr) -> Kinds:
        return self._kinds[place(node)]

    def always(self, node: ast.expr, kinds: Kinds) -> bool:
        return bool(self.kinds(node)) and self.kinds(node) <= kinds

    def items(self, node: ast.expr) -> Kinds:
        """The kinds seen in a collection. For a dict, those of its keys."""
        items = self._items[place(node)] | (CHAR if self.kinds(node) & TEXT else Kinds())
        return items | (INT if "range" in self.kinds(node) else Kinds())

    def holds(self, node: ast.expr, kinds: Kinds) -> bool:
        """Whether every item seen in the collection was of these kinds."""
        return bool(self.items(node)) and self.items(node) <= kinds
