"""Puts reported facts straight into the log. No table is touched on the way."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from pydantic import BeforeValidator

from emery.events.envelope import Fact, derived_id_text, wrap
from emery.events.redaction import has_hint, redact
from emery.events.values import Json
from emery.gateway.callers import Caller
from emery.rpc.errors import TooLarge
from emery.rpc.gateway import Accepted
from emery.runtime.records import to_messages
from emery.runtime.telemetry import traceparent

MAX_EVENTS = 1000
_TRACES = {
    "task_description",
    "error_trace",
    "reflection",
    "metadata",
    "tool_calls",
    "segments",
    "output",
    "input",
    "examples",
}


def _as_redacted_list(body: Json) -> list[Json]:
    reports = body if isinstance(body, list) else [body]
    if len(reports) > MAX_EVENTS:
        raise TooLarge(f"A request is limited to {MAX_EVENTS:,} events, and this has {len(reports):,}.")
    objects = [report for report in reports if isinstance(report, dict)]
    # Values alone, since the field `token_usage` would be a hint.
    for report in objects if has_hint([list(report.values()) for report in objects]) else ():
        for field in _TRACES & report.keys():
            if has_hint(report[field]):
                # A skill may be about passwords or tokens, so its examples lose only what is surely a key.
                report[field] = redact(report[field], by_label=field != "examples")
    return reports


def one_or_many(fact: Any) -> BeforeValidator:
    return BeforeValidator(_as_redacted_list, json_schema_input_type=fact | list[fact])


async def take_in(caller: Caller, facts: Iterable[tuple[str, Fact]]) -> Accepted:
    """Facts of one type. Each comes with the name under which it counts once, however often it is sent."""
    named = [(derived_id_text(caller.tenant_id, fact.event_type, name), fact) for name, fact in facts]
    if named:
        envelope = wrap(
            named[0][1],
            id=UUID(named[0][0]),
            service="gateway",
            tenant_id=caller.tenant_id,
            time=datetime.now(UTC),
            actor=caller.actor,
            traceparent=traceparent(),
        )
        await caller.backend.store.log.publish(to_messages(envelope, named))
    return Accepted(accepted=len(named))
