"""Small values that events, requests and libraries share."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

MAX_CODE_BYTES = 256 * 1024


class Value(BaseModel):
    """An immutable model that ignores fields it doesn't know, so old readers survive new writers."""

    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False)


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
