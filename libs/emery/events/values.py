"""Small values that events, requests and libraries share."""

import re
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    StringConstraints,
    model_validator,
)
from pydantic_core import CoreSchema

MAX_CODE_BYTES = 256 * 1024
_DECEPTIVE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u200b\u2028-\u202e\u2066-\u2069]")


def _stop_at_first_fault(schema: object) -> None:
    """Otherwise a list of a million bad items makes a million errors, and they take gigabytes."""
    if isinstance(schema, list | tuple):
        for part in schema:
            _stop_at_first_fault(part)
    elif isinstance(schema, dict):
        if schema.get("type") in ("list", "dict"):
            schema["fail_fast"] = True
        _stop_at_first_fault([part for name, part in schema.items() if name.endswith(("schema", "choices"))])
        _stop_at_first_fault(list(schema.get("fields", {}).values()))


class Value(BaseModel):
    """An immutable model that ignores fields it doesn't know, so old readers survive new writers."""

    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False)

    @classmethod
    def __get_pydantic_core_schema__(
        cls, source: type[BaseModel], handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        schema = handler(source)
        _stop_at_first_fault(schema)
        return schema


class Exact(Value):
    """Refuses a field that it doesn't know, where ignoring a misspelt one would do harm."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _few_enough_to_name(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and len(fields) > 100:
            raise ValueError(f"has {len(fields):,} fields, but takes only {', '.join(cls.model_fields)}")
        return fields


class Sent(Value):
    """What a caller sends. Many clients write null for an optional field that they leave out."""

    @model_validator(mode="before")
    @classmethod
    def _null_is_left_out(cls, sent: Any) -> Any:
        if not isinstance(sent, dict) or None not in sent.values():
            return sent
        optional = {name for name, field in cls.model_fields.items() if not field.is_required()}
        return {name: value for name, value in sent.items() if value is not None or name not in optional}


def visible(text: str) -> str:
    """Spells out the characters that could hide or reorder what a reviewer reads, or move a terminal's cursor."""
    return _DECEPTIVE.sub(lambda match: ascii(match[0])[1:-1], text)


def storable(text: str) -> str:
    """PostgreSQL can't hold a NUL in text."""
    return text.replace("\0", "\ufffd")


def _check_code(code: str) -> str:
    if len(code.encode()) > MAX_CODE_BYTES:
        raise ValueError("code is limited to 256 KiB")
    if "\0" in code:
        raise ValueError("code can't contain a NUL character")
    return code.removeprefix("\ufeff")


Json = Any
JsonObject = dict[str, Any]
Text = Annotated[str, AfterValidator(storable)]
Code = Annotated[str, AfterValidator(_check_code)]
Id = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]+$")]
Count = Annotated[int, Field(strict=True, ge=0, le=2**53)]
Number = Annotated[float, Field(strict=True)]
Seconds = Annotated[float, Field(strict=True, ge=0)]

Goal = Literal["create", "repair", "speed", "refactor", "tokens", "score"]


class Case(Value):
    input: JsonObject
    expected: Json


class TokenUsage(Value):
    model: Text
    input_tokens: int = 0
    output_tokens: int = 0
    cache_read_tokens: int = 0
    cache_write_tokens: int = 0

    @property
    def total(self) -> int:
        return self.input_tokens + self.output_tokens + self.cache_read_tokens + self.cache_write_tokens
