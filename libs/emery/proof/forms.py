"""Reads and writes typed values as plain data. `docs/values.md` gives the encoding."""

import json
from collections.abc import Callable
from typing import TypeGuard

from emery.events.values import Json, JsonObject

MAX_DEPTH = 80
SEQUENCES = ("list", "tuple", "set", "frozenset", "iter")
ATOM = "atom"
"""The kind of a value that is only ever used whole, such as an enum's member."""

_PLAIN = {type(None): "none", bool: "bool", int: "int", float: "float", str: "str", list: "list"}
_TAGGED = {
    **{f"${kind}": kind for kind in ("tuple", "set", "frozenset", "iter", "bytes")},
    "$pairs": "dict",
    "$code": "callable",
    "$failing": "callable",
}
_NOT_VARIED = ("builtins:getattr", "builtins:object", "functools:partial", "re:compile")

exact = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode
"""Equal only for the same value, with its dicts in the same order."""


def tag_of(value: Json) -> str | None:
    if type(value) is dict and len(value) == 1:
        name: str = next(iter(value))
        return name if name.startswith("$") else None
    return None


def kind_of(value: Json) -> str:
    """A built-in type's name, `iter`, `callable`, `ATOM`, or the name of what makes it: `datetime:date`."""
    if type(value) is not dict:
        return _PLAIN[type(value)]
    if (tag := tag_of(value)) is None:
        return "dict"
    if tag == "$new":
        name: str = value[tag]["of"].get("$name") or exact(value[tag]["of"])
        return ATOM if name in _NOT_VARIED else name
    return _TAGGED.get(tag, ATOM)


def is_record(value: Json) -> TypeGuard[JsonObject]:
    """A dict whose keys are all text."""
    return type(value) is dict and not tag_of(value)


def items_of(sequence: Json) -> list[Json]:
    content = sequence if type(sequence) is list else next(iter(sequence.values()))
    items: list[Json] = content["items"] if type(content) is dict else content
    return items


def sequence_of(kind: str, items: list[Json]) -> Json:
    return items if kind == "list" else {f"${kind}": {"items": items} if kind == "iter" else items}


def with_items(sequence: Json, items: list[Json]) -> Json:
    if tag_of(sequence) == "$iter":
        return {"$iter": sequence["$iter"] | {"items": items}}
    return sequence_of(kind_of(sequence), items)


def pairs_of(mapping: Json) -> list[tuple[Json, Json]]:
    return [(name, item) for name, item in (mapping["$pairs"] if tag_of(mapping) else mapping.items())]


def mapping_of(pairs: list[tuple[Json, Json]]) -> Json:
    if all(type(name) is str for name, _ in pairs) and not tag_of(record := dict(pairs)):
        return record
    return {"$pairs": [list(pair) for pair in pairs]}


def lifted(value: Json) -> Json:
    """The value of plain JSON, which is itself unless a key could be taken for a tag."""
    if isinstance(value, list | tuple):
        return [lifted(each) for each in value]
    if isinstance(value, dict):
        return mapping_of([(name, lifted(each)) for name, each in value.items()])
    return value


def is_plain(value: Json) -> bool:
    """Whether it means the same as a value and as JSON."""
    if type(value) is dict:
        return not tag_of(value) and all(map(is_plain, value.values()))
    return type(value) is not list or all(map(is_plain, value))


def is_plain_call(call: JsonObject) -> bool:
    return all(name[:1] not in "@*" and is_plain(each) for name, each in call.items())


def is_well_formed(value: Json, depth: int = 0) -> bool:
    """Whether the parts that are read out here have their form. What comes from a sandbox may be forged."""
    if not isinstance(value, list | dict) or depth > MAX_DEPTH:
        return depth <= MAX_DEPTH
    if isinstance(value, dict) and (tag := tag_of(value)) in _FORMS and not _FORMS[tag](value[tag]):
        return False
    return all(
        is_well_formed(each, depth + 1) for each in (value.values() if isinstance(value, dict) else value)
    )


def _has(value: Json, **kinds: type) -> bool:
    return isinstance(value, dict) and all(isinstance(value.get(name), kind) for name, kind in kinds.items())


def _is_made(value: Json) -> bool:
    steps = value.get("then", []) if _has(value, **{"of": dict, "with": dict}) else None
    return isinstance(steps, list) and all(tag_of(each) == "$step" for each in steps)


_FORMS: dict[str | None, Callable[[Json], bool]] = {
    **dict.fromkeys(("$tuple", "$set", "$frozenset"), lambda items: isinstance(items, list)),
    "$pairs": lambda pairs: (
        isinstance(pairs, list) and all(isinstance(each, list) and len(each) == 2 for each in pairs)
    ),
    "$iter": lambda feed: _has(feed, items=list),
    "$bytes": lambda text: isinstance(text, str),
    "$name": lambda text: isinstance(text, str),
    "$new": _is_made,
    "$step": lambda step: _has(step, **{"name": str, "with": dict}),
}


def arguments_of(call: JsonObject) -> JsonObject:
    """Without the entries that say how the call is made."""
    return {name: each for name, each in call.items() if not name.startswith("@")}


def as_json(value: Json) -> Json:
    """As near as JSON comes, for a schema to judge."""
    kind = kind_of(value)
    if kind in SEQUENCES:
        return [as_json(each) for each in items_of(value)]
    if kind == "dict":
        return {str(name): as_json(each) for name, each in pairs_of(value)}
    return value
