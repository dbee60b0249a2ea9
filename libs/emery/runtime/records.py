"""How events are written as Kafka records, and read back."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from aiokafka import ConsumerRecord
from pydantic import ValidationError

from emery.events.envelope import Event, Fact, envelope_of
from emery.events.values import Value
from emery.rpc.errors import TooLarge

EVENTS = "events"
DEAD_LETTERS = "dead-letters"
MAX_RECORD_BYTES = 8_000_000

TYPE = "emery-type"
"""Lets a service pass over the events that it doesn't handle without parsing them."""
PRIVATE = "emery-private"
DECIDED = "emery-decided"
"""`service:position`: who decided the event, and how far it had read by then. A replay needs both."""


class Message(NamedTuple):
    """A record on its way out."""

    topic: str
    key: str
    value: bytes
    """An empty one is sent as null, which deletes the key from a compacted topic."""
    headers: dict[str, str]


def to_message(event: Event[Any], **headers: str) -> Message:
    return _messages(event, [_json(event)], headers)[0]


def to_messages(envelope: Event[Any], facts: Iterable[tuple[str, Fact]]) -> list[Message]:
    """Events that differ from `envelope` only in id and data. The rest is written out once for all of them."""
    shared = envelope.model_dump_json(exclude={"id", "data"}).encode()[:-1]
    values = [
        b'%s,"id":"%s","data":%s}' % (shared, event_id.encode(), _json(fact)) for event_id, fact in facts
    ]
    return _messages(envelope, values, {})


def _json(value: Value) -> bytes:
    return value.__pydantic_serializer__.to_json(value)


def _messages(event: Event[Any], values: list[bytes], headers: dict[str, str]) -> list[Message]:
    if (size := max(map(len, values), default=0)) > MAX_RECORD_BYTES:
        raise TooLarge(f"This {event.type} event has {size:,} bytes; the limit is {MAX_RECORD_BYTES:,}.")
    if event.data.private:
        headers[PRIVATE] = "true"
    key, headers = event.tenantid, {TYPE: event.type, **headers}
    return [Message(EVENTS, key, value, headers) for value in values]


def header(record: ConsumerRecord, name: str) -> str | None:
    for key, value in record.headers:
        if key == name and value is not None:
            return str(value.decode(errors="replace"))
    return None


def decided_at(record: ConsumerRecord, service: str) -> int | None:
    """The service's position when it decided this event, or None if the event isn't its own."""
    decider, _, position = (header(record, DECIDED) or "").partition(":")
    return int(position) if decider == service and position.isdecimal() else None


def to_event(record: ConsumerRecord, facts: Mapping[str, type[Fact]]) -> Event[Any] | None:
    """None for a type that isn't among `facts`. Raises for a record that can't be read."""
    fact = facts.get(header(record, TYPE) or json.loads(record.value)["type"])
    return parse(record.value, fact) if fact else None


def _validate(value: bytes, fact: type[Fact]) -> Event[Any]:
    validate: Callable[[bytes], Event[Any]] = envelope_of(fact).__pydantic_validator__.validate_json
    if fact.unread_from:
        try:
            return validate(value.partition(fact.unread_from)[0] + b"}}")
        except ValidationError:
            pass  # Its fields are in another order.
    return validate(value)


def parse(value: bytes, fact: type[Fact]) -> Event[Any]:
    event = _validate(value, fact)
    if event.schemaversion > fact.schema_version:
        raise ValueError(
            f"{event.type} has schema version {event.schemaversion}, which is newer than this release"
        )
    return event
