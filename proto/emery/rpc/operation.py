"""A request is a typed value that knows which service answers it, and with what."""

from functools import cache
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from pydantic import Field

from emery.events.values import Id, Value

R = TypeVar("R", bound=Value)
Item = TypeVar("Item", bound=Value)


class Operation(Value, Generic[R]):
    service: ClassVar[str]


class Query(Operation[R], Generic[R]):
    """Changes nothing."""


class Command(Operation[R], Generic[R]):
    """Is answered once Kafka has its events, and only once for each idempotency key."""


class Paged(Value):
    cursor: Annotated[str, Field(max_length=1000)] | None = None
    limit: Annotated[int, Field(ge=1, le=1000)] = 100


class Page(Value, Generic[Item]):
    items: list[Item]
    next: str | None = None


class Sender(Value):
    """On whose behalf an operation is sent."""

    tenant_id: Id
    actor: Id | None = None
    idempotency_key: Id | None = None


@cache
def reply_type(operation: type[Operation[Any]]) -> Any:
    generics = (getattr(base, "__pydantic_generic_metadata__", None) for base in operation.__mro__)
    return next(generic["args"][0] for generic in generics if generic and generic["args"])
