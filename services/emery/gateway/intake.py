"""Puts reported facts straight into the log. No table is touched on the way."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from pydantic import BeforeValidator

from emery.events.envelope import Fact, derived_id, wrap
from emery.events.values import Json
from emery.gateway.callers import Caller
from emery.gateway.redaction import hints_in, redact
from emery.rpc.errors import TooLarge
from emery.rpc.gateway import Accepted
from emery.runtime.records import to_message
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
    if hints := hints_in([list(report.values()) for report in objects]):
        for report in objects:
            for field in _TRACES & report.keys():
                if hints_in(report[field], hints):
                    # A skill may be about passwords or tokens, so its examples lose only what is surely a key.
                    report[field] = redact(report[field], by_label=field != "examples")
    return reports


def one_or_many(fact: Any) -> BeforeValidator:
    return BeforeValidator(_as_redacted_list, json_schema_input_type=fact | list[fact])


async def take_in(caller: Caller, facts: Iterable[tuple[str, Fact]]) -> Accepted:
    """Each fact comes with the name under which it counts once, however often it is sent."""
    now, parent = datetime.now(UTC), traceparent()
    messages = [
        to_message(
            wrap(
                fact,
                id=derived_id(caller.tenant_id, fact.event_type, name),
                service="gateway",
                tenant_id=caller.tenant_id,
                time=now,
                actor=caller.actor,
                traceparent=parent,
            )
        )
        for name, fact in facts
    ]
    await caller.backend.store.log.publish(messages)
    return Accepted(accepted=len(messages))
