"""The values at which rewrites most often go wrong, tried at each place of a known call."""

import re
from itertools import islice, pairwise

from emery.events.values import Json, JsonObject
from emery.proof.forms import (
    SEQUENCES,
    arguments_of,
    items_of,
    kind_of,
    mapping_of,
    pairs_of,
    sequence_of,
    with_items,
)
from emery.proof.inputs.clues import Clues
from emery.proof.inputs.shape import Shape, changed_within

FLOATS = [0.0, 1.0, -1.0, 0.5, 2.5, -0.5, 1e-17, -1e-17, 1e17]
OPTIONAL_METHODS = ("__reversed__", "__len__", "__contains__", "__getitem__")


def edge_calls(call: JsonObject, shape: Shape, clues: Clues) -> list[JsonObject]:
    def edges(value: Json, part: Shape) -> list[Json]:
        others = [each for kind in part.kinds if kind != kind_of(value) for each in _EMPTY.get(kind, ())]
        return [*_edges(value, part, clues), *others, *part.choices]

    found = changed_within(call, shape, edges, breadth=2)
    texts = [
        name
        for name, each in arguments_of(call).items()
        if type(each) is str and not shape.child(name).closed
    ]
    for first, second in islice(
        pairwise(texts), 2
    ):  # Two texts are often compared, and seldom alike by chance.
        found += [
            call | {first: each, second: twin}
            for each in text_edges(call[first])
            for twin in (each, each.upper())
        ]
    return found


def calls_holding(values: list[Json], call: JsonObject, shape: Shape) -> list[JsonObject]:
    """Each value at each place that takes its kind."""

    def fitting(_: Json, part: Shape) -> list[Json]:
        return [] if part.closed else [each for each in values if kind_of(each) in part.kinds]

    return changed_within(call, shape, fitting, breadth=2)


_EMPTY: dict[str, list[Json]] = {
    **{kind: [sequence_of(kind, [])] for kind in SEQUENCES},
    "none": [None],
    "int": [0, 1, -1],
    "float": [0.0],
    "str": [""],
    "bool": [False, True],
}


def _edges(value: Json, shape: Shape, clues: Clues) -> list[Json]:
    kind = kind_of(value)
    if kind in ("int", "float"):
        floats = [*FLOATS, *clues.odd_floats] if "float" in shape.kinds else []
        return [*floats, *([0, 1, -1, 2, -2] if kind == "int" else [])]
    if kind == "str":
        return list(text_edges(value))
    if kind in SEQUENCES:
        return _sequences(value, shape, clues)
    if kind == "dict":
        return _dicts(value, shape)
    if kind == "callable":
        errors = [{"$name": f"builtins:{name}"} for name in clues.caught]
        return [{"$failing": {"function": value, "after": at, "error": e}} for e in errors for at in (0, 2)]
    return [not value] if kind == "bool" else []


def text_edges(text: str) -> tuple[str, ...]:
    middle = len(text) // 2
    inserted = (
        text[:middle] + each + text[middle:] for each in ("\n", "\r\n", "\r", "\x0c", "\t", "  ", "\xa0")
    )
    appended = (text + each for each in ("\n", "\r\n", " ", "٣", "²", "é", "ß", "İ", "_", "\0"))
    other_digits = re.sub("[0-9]", lambda digit: chr(0x660 + int(digit[0])), text)
    return (
        "",
        " ",
        f" {text}",
        f"\n{text}",
        text.upper(),
        text.lower(),
        text * 2,
        other_digits,
        *inserted,
        *appended,
    )


def _sequences(value: Json, shape: Shape, clues: Clues) -> list[Json]:
    items = items_of(value)
    if shape.slots:
        return []
    found = [with_items(value, each) for each in ([], items[:1], items[:1] * 2, items[::-1], items * 2)]
    found += [sequence_of(kind, items) for kind in SEQUENCES if kind in shape.kinds]
    if "iter" in shape.kinds:
        ends = [
            "endless",
            *({"$name": f"builtins:{name}"} for name in clues.caught if name != "StopIteration"),
        ]
        found += [{"$iter": {"items": items, "end": end}} for end in ends]
        found += [{"$lacking": [items, name]} for name in OPTIONAL_METHODS if name in clues.words]
    if items and kind_of(items[0]) in ("list", "dict") and kind_of(value) == "list":
        found.append([{"$shared": [99, items[0]]}, {"$same": 99}])
    return found


def _dicts(value: Json, shape: Shape) -> list[Json]:
    pairs = pairs_of(value)
    if not shape.fields:
        return [] if shape.head else [mapping_of(each) for each in ([], pairs[:1], pairs[::-1])]
    optional = [name for name, part in shape.fields.items() if part.optional]
    found = [mapping_of([pair for pair in pairs if pair[0] != name]) for name in optional]
    for name in (name for name in optional if name not in value):
        part = shape.fields[name]
        given = [
            *part.choices,
            *part.samples[:2],
            *(each for kind in part.kinds for each in _EMPTY.get(kind, ())),
        ]
        found += [mapping_of([*pairs, (name, each)]) for each in given]
    return found
