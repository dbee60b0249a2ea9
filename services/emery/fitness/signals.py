"""The signals that a tenant defines."""

from emery.events.envelope import Event
from emery.events.variants import MAX_SIGNALS, SignalDefined
from emery.fitness.weighing import BUILT_IN, rules_for
from emery.rpc.errors import Conflict, Invalid
from emery.rpc.fitness import DefineSignal, ListSignals, RemoveSignal, Signal
from emery.rpc.operation import Page
from emery.runtime.feature import Feature
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

signals = Feature()
_OWN = Table("signals", Signal, noun="signal of your own called", key=("name",))


async def _rules(tx: Tx) -> dict[str, Signal]:
    return (await rules_for(tx, {tx.tenant_id}))[tx.tenant_id]


@signals.handle(ListSignals)
async def list_signals(tx: Tx, _: ListSignals) -> Page[Signal]:
    return Page(items=list((await _rules(tx)).values()))


@signals.handle(DefineSignal)
async def define_signal(tx: Tx, command: DefineSignal) -> Signal:
    built_in = BUILT_IN.get(command.name)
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


@signals.project(SignalDefined)
async def _keep_signal(tx: Tx, event: Event[SignalDefined]) -> None:
    name, rule = event.data.name, event.data.rule
    if rule:
        await _OWN.put(tx, Signal(name=name, built_in=False, **dict(rule)))
    else:
        await tx.execute("DELETE FROM signals WHERE tenant_id = tenant() AND name = $1", name)
