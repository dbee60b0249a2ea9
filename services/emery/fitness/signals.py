"""Weighs webhooks, by the built-in signals and the tenant's own."""

from emery.events.envelope import Event
from emery.events.variants import (
    BUILT_IN_SIGNALS,
    MAX_SIGNALS,
    SignalDefined,
    SignalsReceived,
    SignalsWeighed,
)
from emery.fitness.functions import custom_steps
from emery.fitness.scoring import weigh
from emery.fitness.variants import VARIANTS, rescore
from emery.rpc.errors import Conflict, Invalid
from emery.rpc.fitness import DefineSignal, ListSignals, RemoveSignal, Signal
from emery.rpc.operation import Page
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

signals = Feature()
_OWN = Table("signals", Signal, noun="signal of your own called", key=("name",))
_BUILT_IN = {name: Signal(name=name, built_in=True, **dict(rule)) for name, rule in BUILT_IN_SIGNALS.items()}


async def _rules(tx: Tx) -> dict[str, Signal]:
    own = await _OWN.select(tx, "true", then="ORDER BY name")
    return _BUILT_IN | {signal.name: signal for signal in own}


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


@signals.react(SignalsReceived)
async def _weigh(tx: Tx, event: Event[SignalsReceived]) -> None:
    webhook, rules = event.data, await _rules(tx)
    steps, custom = weigh(webhook.signals, rules), custom_steps(tx.tenant_id, webhook.signals)
    await rescore(
        tx, SignalsWeighed(**dict(webhook), steps=[*steps.values(), *custom], received_at=event.time)
    )
    faults = [
        f"{name} takes {rules[name].takes}" if name in rules else f"{name} isn't defined"
        for name in webhook.signals
        if name not in steps and (name in rules or not custom)
    ]
    if faults:
        reason = f"Part of webhook {webhook.webhook_id} didn't count: {'; '.join(faults)}."
        await tx.audit(webhook.variant_id, "signal", "skipped", reason)
    if not await VARIANTS.find(tx, webhook.variant_id):
        reason = f"Webhook {webhook.webhook_id} is kept until this variant exists."
        await tx.audit(webhook.variant_id, "signal", "skipped", reason)


@signals.project(SignalDefined)
async def _keep_signal(tx: Tx, event: Event[SignalDefined]) -> None:
    name, rule = event.data.name, event.data.rule
    if rule:
        await _OWN.put(tx, Signal(name=name, built_in=False, **dict(rule)))
    else:
        await tx.execute("DELETE FROM signals WHERE tenant_id = tenant() AND name = $1", name)
