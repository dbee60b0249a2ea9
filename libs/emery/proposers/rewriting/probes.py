"""Small inputs near the known ones, on which two programs can be told apart without expected values."""

import ast
import json
from random import Random

from emery.events.values import Json, JsonObject
from emery.proposers.rewriting.source import Source

_LONGEST = 24


def probes(source: Source, known: list[JsonObject], count: int) -> list[JsonObject]:
    constants = [node.value for node in source.nodes if isinstance(node, ast.Constant)]
    varier = _Varier(constants)
    seeds = [{name: _shortened(value) for name, value in each.items()} for each in known[:50] if each]
    found: dict[str, JsonObject] = {}
    for _ in range(4 * count if seeds else 0):
        probe = varier.vary_input(seeds)
        found[json.dumps(probe)] = probe
    return list(found.values())[:count]


def _shortened(value: Json) -> Json:
    match value:
        case str():
            return value[: 8 * _LONGEST]
        case list():
            return [_shortened(item) for item in value[:_LONGEST]]
        case dict():
            return {key: _shortened(value[key]) for key in list(value)[:_LONGEST]}
    return value


class _Varier:
    def __init__(self, constants: list[Json]) -> None:
        self._random = Random(0)
        self._numbers = [0, 1, 2, *(each for each in constants if type(each) is int and each < 1000)]
        self._letters = "a" + "".join(each for each in constants if type(each) is str and len(each) < 30)

    def vary_input(self, seeds: list[JsonObject]) -> JsonObject:
        probe = dict(self._random.choice(seeds))
        for _ in range(self._random.randint(1, 3)):
            name = self._random.choice(list(probe))
            donor = self._random.choice(seeds) if self._random.random() < 0.2 else probe
            probe[name] = self._vary(donor.get(name, probe[name]))
        return probe

    def _vary(self, value: Json) -> Json:
        pick = self._random.choice
        match value:
            case bool():
                return not value
            case int():
                near = pick(self._numbers) + pick((-1, 0, 0, 1))
                return pick(
                    (value + 1, value - 1, value // 2, near, self._random.randint(0, 40), -value % 97)
                )
            case float():
                return pick((value + 0.5, value / 2, -value, float(round(value)), value + 0.1))
            case str():
                return "".join(self._vary_items(list(value), pick((self._letters, value.swapcase() or "a"))))
            case list() if value:
                return self._vary_items(list(value), [self._vary(pick(value))])
            case dict() if value:
                key = pick(list(value))
                return value | {key: self._vary(value[key])}
        return value

    def _vary_items(self, items: list[Json], fresh: str | list[Json]) -> list[Json]:
        pick, at = self._random.choice, self._random.randint(0, len(items))
        head, tail = items[:at], items[at:]
        options = (
            head,
            tail,
            head + tail[1:],
            [*head, pick(fresh), *tail],
            [*head, pick(fresh), *tail[1:]],
            head + items[:1] + tail,
            head + head[::-1],
            self._random.sample(items, len(items)),
        )
        return pick(options)
