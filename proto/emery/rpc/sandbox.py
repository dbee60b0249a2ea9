"""Running a tenant's code once, outside any skill."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from emery.events.values import Code, Id, Json, JsonObject, Value
from emery.rpc.operation import Command

MAX_TIMEOUT = 300


class Execution(Value):
    execution_id: str
    status: Literal["success", "failed"]
    result: Json = None
    error: str | None = None
    output: str
    execution_seconds: float
    environment: str


class Execute(Command[Execution]):
    service: ClassVar[str] = "gateway"

    code: Code
    input_params: JsonObject = {}
    entry_point: Id | None = None
    timeout: Annotated[float, Field(strict=True, gt=0, le=MAX_TIMEOUT)] = 60
