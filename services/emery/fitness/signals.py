"""Weighs webhooks, by the built-in signals and the tenant's own."""

from collections.abc import Iterator

from emery.events.envelope import Event, Fact
from emery.events.variants import (
    BUILT_IN_SIGNALS,
    MAX_SIGNALS,
    SignalDefined,
    SignalsReceived,
    SignalsWeighed,
)
from emery.fitness.functions import custom_steps
from emery.fitness.scoring import weigh
from emery.fitness.variants import VARIANTS, score_of
from emery.rpc.errors import Conflict, Invalid
from emery.rpc.fitness import DefineSignal, ListSignals, RemoveSignal, Signal
from emery.rpc.operation import Page
from emery.runtime.database import Session
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Batch, Tx

signals = Feature()
_OWN = Table("signals", Signal, noun="signal of your own called", key=("name",))
_BUILT_IN = {name: Signal(name=name, built_in=True, **dict(rule)) for name, rule in BUILT_IN_SIGNALS.items()}


async def _rules_of(session: Session, tenant_ids: set[str]) -> dict[str, dict[str, Signal]]:
    rules = {tenant_id: dict(_BUILT_IN) for tenant_id in tenant_ids}
    for row in await session.fetch(
        "SELECT * FROM signals WHERE tenant_id = ANY($1) ORDER BY name", tenant_ids
    ):
        rules[row["tenant_id"]][row["name"]] = Signal(**row)
    return rules


async def _rules(tx: Tx) -> dict[str, Signal]:
    return (await _rules_of(tx, {tx.tenant_id}))[tx.tenant_id]


@signals.handle(ListSignals)
async def list_signals(tx: Tx, _: ListSignals) -> Page[Signal]:
    return Page(items=list((await _rules(tx)).values()))


@signals.handle(DefineSignal)
async def define_signal(tx: Tx, command: DefineSignal) -> Signal:
    built_in = _BUILT_IN.get(command.name)
    if built_in and built_in.takes != command.rule.takes:
        raise Invalid(f"{command.name} takes {built_in.takes}, and that can't be changed. Check `per`.")
    if len({*await _rules(tx), command.name}) > MAX_SIGNALS:
        raise Conflict(f"A tenant is limited to {MAX_SIGNALS} signals. Remove one first.")
    await tx.emit(SignalDefined(**dict(command)))
    return await _OWN.get(tx, command.name)


@signals.handle(RemoveSignal)
async def remove_signal(tx: Tx, command: RemoveSignal) -> Signal:
    signal = await _OWN.get(tx, command.name)
    await tx.emit(SignalDefined(name=signal.name, rule=None))
    return signal


@signals.react_batch(SignalsReceived)
async def _weigh_webhooks(batch: Batch, events: list[Event[SignalsReceived]]) -> None:
    """A variant's score is told once, after the last of its webhooks in the batch."""
    rules = await _rules_of(batch, {event.tenantid for event in events})
    webhooks = [(batch.because_of(event), event) for event in events]
    await batch.emit((tx, fact) for tx, event in webhooks for fact in _weigh(tx, event, rules[tx.tenant_id]))
    last = {(tx.tenant_id, event.data.variant_id): tx for tx, event in webhooks}
    variants = await VARIANTS.find_many(batch, last)
    await batch.emit(
        (tx, _skipped(tx, event.data, f"Webhook {event.data.webhook_id} is kept until this variant exists."))
        for tx, event in webhooks
        if (tx.tenant_id, event.data.variant_id) not in variants
    )
    await batch.emit((last[key], score_of(variant)) for key, variant in variants.items())


def _weigh(tx: Tx, event: Event[SignalsReceived], rules: dict[str, Signal]) -> Iterator[Fact]:
    webhook = event.data
    steps, custom = weigh(webhook.signals, rules), custom_steps(tx.tenant_id, webhook.signals)
    yield SignalsWeighed(**vars(webhook), steps=[*steps.values(), *custom], received_at=event.time)
    faults = [
        f"{name} takes {rules[name].takes}" if name in rules else f"{name} isn't defined"
        for name in webhook.signals
        if name not in steps and (name in rules or not custom)
    ]
    if faults:
        yield _skipped(
            tx, webhook, f"Part of webhook {webhook.webhook_id} didn't count: {'; '.join(faults)}."
        )


def _skipped(tx: Tx, webhook: SignalsReceived, reason: str) -> Fact:
    return tx.decision(webhook.variant_id, "signal", "skipped", reason)


@signals.project(SignalDefined)
async def _keep_signal(tx: Tx, event: Event[SignalDefined]) -> None:
    name, rule = event.data.name, event.data.rule
    if rule:
        await _OWN.put(tx, Signal(name=name, built_in=False, **dict(rule)))
    else:
        await tx.execute("DELETE FROM signals WHERE tenant_id = tenant() AND name = $1", name)
