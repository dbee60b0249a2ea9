"""The CloudEvents envelope around every fact."""

import hashlib
import uuid
from datetime import datetime
from functools import cache
from typing import Any, ClassVar, Generic, Literal, TypeVar

from pydantic import AwareDatetime

from emery.events.values import Id, Value


class Fact(Value):
    """Something that happened. Its `event_type` is stored in the log, so it never changes."""

    event_type: ClassVar[str]
    schema_version: ClassVar[int] = 1
    private: ClassVar[bool] = False
    """Kept out of the tenant's event stream."""
    unread_from: ClassVar[bytes] = b""
    """For a model that reads only an event's first fields: the key at which parsing can stop."""


F = TypeVar("F", bound=Fact)


class Event(Value, Generic[F]):
    specversion: Literal["1.0"] = "1.0"
    id: uuid.UUID
    source: str
    type: str
    time: AwareDatetime
    tenantid: Id
    schemaversion: int = 1
    causeid: uuid.UUID | None = None
    actor: Id | None = None
    """The id of the key that asked for this, if a caller did."""
    traceparent: str | None = None
    data: F


@cache
def envelope_of(fact: type[Fact]) -> type[Event[Any]]:
    return Event[fact]  # type: ignore[valid-type]


def derived_id(*parts: str) -> uuid.UUID:
    """The same parts always give the same id, which is how a repeat is recognised."""
    return uuid.UUID(bytes=_digest(parts))


def derived_id_text(*parts: str) -> str:
    """`str(derived_id(*parts))` in less than half the time."""
    digits = _digest(parts).hex()
    return f"{digits[:8]}-{digits[8:12]}-{digits[12:16]}-{digits[16:20]}-{digits[20:]}"


def _digest(parts: tuple[str, ...]) -> bytes:
    return hashlib.sha256("\0".join(parts).encode()).digest()[:16]


def wrap(
    fact: F,
    *,
    id: uuid.UUID,
    service: str,
    tenant_id: str,
    time: datetime,
    cause: uuid.UUID | None = None,
    actor: str | None = None,
    traceparent: str | None = None,
) -> Event[F]:
    return envelope_of(type(fact))(
        id=id,
        source=f"emery/{service}",
        type=fact.event_type,
        time=time,
        tenantid=tenant_id,
        schemaversion=fact.schema_version,
        causeid=cause,
        actor=actor,
        traceparent=traceparent,
        data=fact,
    )
