"""Cases and workloads, from JSON, JSON Lines or CSV. The content tells which, whatever the file is called."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from emery.cli.files import BadFile
from emery.cli.files.cells import STRICT_JSON
from emery.cli.files.signature import EXPECTED, INPUT, Signature
from emery.cli.files.tables import table_records
from emery.cli.files.text import TextFile
from emery.events.values import Case, Json, JsonObject
from emery.proof.values import key
from emery.rpc.memento import MAX_CASES

_NEXT_VALUE = re.compile(r"[^\s\ufeff]")


def read_cases(path: Path, signature: Signature) -> list[Case]:
    cases: dict[str, tuple[str, Case]] = {}
    for place, record in _records(path, signature):
        with _at(f"{path}, {place}"):
            if EXPECTED not in record:
                raise BadFile(f"there is no {EXPECTED!r}.")
            case = Case(input=_arguments(record, signature), expected=record[EXPECTED])
            first_place, first = cases.setdefault(key(case.input), (place, case))
            if key(first.expected) != key(case.expected):
                raise BadFile(f"{first_place} has the same input, and expects something else.")
    return [case for _, case in cases.values()]


def read_inputs(path: Path, signature: Signature) -> list[JsonObject]:
    inputs = []
    for place, record in _records(path, signature):
        with _at(f"{path}, {place}"):
            inputs.append(_arguments(record, signature))
    return inputs


def _records(path: Path, signature: Signature) -> list[tuple[str, JsonObject]]:
    text = TextFile.read(path).text.rstrip("\x1a")  # How old Windows tools end a file.
    with _at(str(path)):
        is_json = text.lstrip().startswith(("[", "{"))
        records = _json_records(text) if is_json else table_records(text, signature) if text.strip() else []
        if not records:
            raise BadFile("it holds no cases.")
        if len(records) > MAX_CASES:
            raise BadFile(f"it holds over {MAX_CASES:,} cases, which is the limit.")
    return records


def _json_records(text: str) -> list[tuple[str, JsonObject]]:
    values = list(_json_values(text))
    match values:
        case [list(items)] | [{"cases": list(items)}]:
            values = items
    for number, value in enumerate(values, 1):
        if not isinstance(value, dict):
            raise BadFile(
                f'case {number} should be an object, such as {{"input": {{...}}, "expected": ...}}.'
            )
    return [(f"case {number}", value) for number, value in enumerate(values, 1)]


def _json_values(text: str) -> Iterator[Json]:
    end = 0
    while start := _NEXT_VALUE.search(text, end):
        try:
            value, end = STRICT_JSON.raw_decode(text, start.start())
        except json.JSONDecodeError as error:
            raise BadFile(
                f"line {error.lineno}, column {error.colno} isn't valid JSON: {error.msg}."
            ) from None
        except (ValueError, RecursionError) as error:
            line = text.count("\n", 0, start.start()) + 1
            raise BadFile(f"the JSON from line {line} can't be used: {error}.") from None
        yield value


def _arguments(record: JsonObject, signature: Signature) -> JsonObject:
    """They are under `input`, or stand beside `expected`."""
    nested = record.get(INPUT)
    if isinstance(nested, dict) and (INPUT not in signature.hints or INPUT in nested):
        arguments = nested
    elif INPUT in record and INPUT not in signature.hints:
        raise BadFile(f"{INPUT!r} should be an object that names the arguments of {signature}.")
    else:
        arguments = {name: value for name, value in record.items() if name != EXPECTED}
    signature.check(arguments)
    return arguments


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except BadFile as fault:
        raise BadFile(f"{place}: {fault}") from None
