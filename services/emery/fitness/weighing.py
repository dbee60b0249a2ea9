"""What webhooks are worth. A replay has the same rules at the same point, so only custom steps need recording."""

from typing import Any

from emery.events.envelope import Event
from emery.events.variants import BUILT_IN_SIGNALS, CustomStepsAdded, SignalsReceived
from emery.fitness.scoring import Weighed, weigh
from emery.rpc.fitness import Signal
from emery.runtime.database import Session

WEBHOOK_EVENTS = SignalsReceived, CustomStepsAdded
BUILT_IN = {name: Signal(name=name, built_in=True, **dict(rule)) for name, rule in BUILT_IN_SIGNALS.items()}


async def rules_for(session: Session, tenant_ids: set[str]) -> dict[str, dict[str, Signal]]:
    rules = {tenant_id: dict(BUILT_IN) for tenant_id in tenant_ids}
    for row in await session.fetch(
        "SELECT * FROM signals WHERE tenant_id = ANY($1) ORDER BY name", tenant_ids
    ):
        rules[row["tenant_id"]][row["name"]] = Signal(**row)
    return rules


async def weigh_all(session: Session, events: list[Event[Any]]) -> list[tuple[Event[Any], Weighed]]:
    rules = await rules_for(session, {event.tenantid for event in events}) if events else {}
    return [(event, _weighed(event, rules[event.tenantid])) for event in events]


def _weighed(event: Event[Any], rules: dict[str, Signal]) -> Weighed:
    fact = event.data
    if type(fact) is CustomStepsAdded:
        return Weighed({}, fact.steps, fact.received_at)
    return Weighed(fact.signals, list(weigh(fact.signals, rules).values()), event.time)
