"""The audit trail: the decisions that services record, and those that other events imply."""

import json
import re
from collections.abc import Callable
from itertools import count
from operator import attrgetter
from typing import Any

from emery.events.audit import DecisionMade
from emery.events.envelope import Event, Fact
from emery.events.tenants import KeyIssued, KeyRevoked, LimitsSet, SettingsChanged, WebhookSecretIssued
from emery.events.values import Value
from emery.events.variants import SignalDefined, VariantPruned
from emery.rpc.advisor import Decision, ListDecisions
from emery.rpc.errors import Invalid
from emery.rpc.operation import Page
from emery.runtime.feature import Feature
from emery.runtime.transaction import Batch, Tx

audit = Feature()


def _now(*settings: Value) -> str:
    return f"Now {', '.join(f'{name} = {json.dumps(value)}' for each in settings for name, value in each)}."


_IMPLIED: dict[type[Fact], Callable[[Any], tuple[str, str, str]]] = {
    # The subject, the phase and the reason.
    SettingsChanged: lambda fact: ("auto_dev", "settings", _now(fact.auto_dev)),
    LimitsSet: lambda fact: ("limits", "settings", _now(fact.caps, fact.allowance)),
    KeyIssued: lambda fact: (fact.key_id, "access", f"The {fact.role} key '{fact.name}' was issued."),
    KeyRevoked: lambda fact: (fact.key_id, "access", "The key was revoked."),
    WebhookSecretIssued: lambda fact: (
        "webhook_secret",
        "access",
        f"A secret was issued, with an overlap of {fact.overlap_seconds:.0f} s.",
    ),
    SignalDefined: lambda fact: (
        fact.name,
        "signal",
        _now(fact.rule) if fact.rule else "The definition was removed.",
    ),
    VariantPruned: lambda fact: (fact.variant_id, "pruning", fact.reason),
}
_FILTERS = {
    "subject": "subject =",
    "agent_id": "agent_id =",
    "phase": "phase =",
    "result": "result =",
    "since": "time >=",
    "until": "time <",
    "cursor": "number <",
}
_COLUMNS = ", ".join(Decision.model_fields)
_DETAILS = attrgetter("subject", "agent_id", "trigger", "phase", "result", "reason")
_APPEND = """
    INSERT INTO decisions (tenant_id, number, id, time, actor, subject, agent_id, trigger, phase, result, reason)
    SELECT * FROM unnest(
        $1::text[], $2::bigint[], $3::uuid[], $4::timestamptz[],
        $5::text[], $6::text[], $7::text[], $8::text[], $9::text[], $10::text[], $11::text[]
    )
"""
_LAST_NUMBERS = """
    SELECT id, coalesce((SELECT number FROM decisions WHERE tenant_id = asked.id ORDER BY number DESC LIMIT 1), 0)
    FROM unnest($1::text[]) AS asked (id)
"""


@audit.handle(ListDecisions)
async def list_decisions(tx: Tx, query: ListDecisions) -> Page[Decision]:
    if not re.fullmatch("[0-9]{0,18}", query.cursor or ""):
        raise Invalid("The cursor isn't one that this list gave out.")
    given = dict(query) | {"cursor": int(query.cursor) if query.cursor else None}
    wanted = {test: given[name] for name, test in _FILTERS.items() if given[name] is not None}
    where = "".join(f" AND {test} ${number}" for number, test in enumerate(wanted, 2))
    rows = await tx.fetch(
        f"SELECT number, {_COLUMNS} FROM decisions WHERE tenant_id = tenant(){where} ORDER BY number DESC LIMIT $1",
        *(query.limit + 1, *wanted.values()),
    )
    shown = rows[: query.limit]
    return Page(
        items=[Decision(**row) for row in shown],
        next=str(shown[-1]["number"]) if len(rows) > len(shown) else None,
    )


@audit.project_batch(DecisionMade, *_IMPLIED)
async def _keep_decisions(batch: Batch, events: list[Event[Any]]) -> None:
    last = await batch.fetch(_LAST_NUMBERS, {event.tenantid for event in events})
    numbers = {tenant_id: count(number + 1) for tenant_id, number in last}
    rows = [
        (
            event.tenantid,
            next(numbers[event.tenantid]),
            event.id,
            event.time,
            event.actor,
            *_DETAILS(_made(event)),
        )
        for event in events
    ]
    await batch.execute(_APPEND, *zip(*rows, strict=True))


def _made(event: Event[Any]) -> DecisionMade:
    if isinstance(event.data, DecisionMade):
        return event.data
    subject, phase, reason = _IMPLIED[type(event.data)](event.data)
    trigger = "request" if event.actor else event.type
    return DecisionMade(subject=subject, trigger=trigger, phase=phase, result="success", reason=reason)
