"""A request is a typed value that knows which service answers it, and with what."""

import re
from functools import cache
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from pydantic import Field

from emery.events.values import Id, Sent, Value
from emery.rpc.errors import Invalid

R = TypeVar("R", bound=Value)
Item = TypeVar("Item", bound=Value)


class Operation(Sent, Generic[R]):
    service: ClassVar[str]


class Query(Operation[R], Generic[R]):
    """Changes nothing."""


class Command(Operation[R], Generic[R]):
    """Is answered once Kafka has its events, and only once for each idempotency key."""


class Page(Value, Generic[Item]):
    items: list[Item]
    next: str | None = None


class Paged(Value):
    cursor: Annotated[str, Field(max_length=1000)] | None = None
    limit: Annotated[int, Field(ge=1, le=1000)] = 100

    def rank(self) -> int:
        """Where a search's page starts. Its order is by relevance, so its cursor is only a count."""
        if not re.fullmatch("[0-9]{1,9}", self.cursor or "0"):
            raise Invalid("The cursor isn't one that this search gave out.")
        return int(self.cursor or 0)

    def ranked_page(self, from_rank_on: list[Item]) -> Page[Item]:
        has_more = len(from_rank_on) > self.limit
        return Page(
            items=from_rank_on[: self.limit], next=str(self.rank() + self.limit) if has_more else None
        )


class Sender(Value):
    """On whose behalf an operation is sent."""

    tenant_id: Id
    actor: Id | None = None
    idempotency_key: Id | None = None


@cache
def reply_type(operation: type[Operation[Any]]) -> Any:
    generics = (getattr(base, "__pydantic_generic_metadata__", None) for base in operation.__mro__)
    return next(generic["args"][0] for generic in generics if generic and generic["args"])
