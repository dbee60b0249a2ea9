"""A result as JSON gives it, for callers over HTTP and for cases. Real code returns more than JSON has."""

import dataclasses
import datetime
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any

_AS_TEXT = ("decimal", "uuid", "pathlib", "fractions", "ipaddress")


def json_form(value: Any) -> Any:
    """What has no JSON form is left as it is, for the JSON encoder to name."""
    if isinstance(value, Enum):
        return json_form(value.value)
    if value is None or isinstance(value, str | int | float | bytes):
        return value
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if type(value).__module__.partition(".")[0] in _AS_TEXT:
        return str(value)
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    if dataclasses.is_dataclass(value):
        return {each.name: json_form(getattr(value, each.name)) for each in dataclasses.fields(value)}
    if hasattr(value, "tolist"):
        return json_form(value.tolist())
    return _collection(value)


def _collection(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {json_form(name): json_form(each) for name, each in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(json_form, value))
    if isinstance(value, tuple):
        return tuple(map(json_form, value))
    return list(map(json_form, value)) if isinstance(value, Iterable) else value
