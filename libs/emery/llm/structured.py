"""Checks a reply against a pydantic class, because a server may ignore the schema or its bounds."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from emery.llm.reply import Parsed, Reply, encodable

Shape = TypeVar("Shape", bound=BaseModel)

MAX_OBJECTS = 50


def parse(reply: Reply, shape: type[Shape]) -> Parsed[Shape]:
    if reply.problem:
        return Parsed(reply.usage, problem=reply.problem)
    problems = []
    for text in _json_objects(reply.text):
        try:
            return Parsed(reply.usage, shape.model_validate_json(text))
        except ValidationError as error:
            problems.append(_describe(error))
    return Parsed(reply.usage, problem=problems[0] if problems else "The reply held no JSON object.")


def _json_objects(text: str) -> Iterator[str]:
    """Finds them among prose and fences."""
    decoder = json.JSONDecoder(strict=False)
    end = 0
    for brace in islice((match for match in re.finditer("{", text) if match.start() >= end), MAX_OBJECTS):
        try:
            value, end = decoder.raw_decode(text, brace.start())
        except (ValueError, RecursionError):
            continue
        yield json.dumps(value)


def _describe(error: ValidationError) -> str:
    faults = (f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors()[:3])
    return encodable(f"The reply doesn't fit the schema ({'; '.join(faults)}).")
