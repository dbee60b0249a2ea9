from typing import Annotated

from fastapi import Body, Query

from emery.events.values import Id, Text
from emery.events.variants import ProxySignals, SignalRule
from emery.gateway.bodies import json_router
from emery.gateway.callers import Admin, Reporter, Reviewer
from emery.rpc.fitness import (
    CreateVariant,
    DefineSignal,
    GetVariant,
    ListSignals,
    ListVariants,
    PruneVariant,
    RecordProxySignals,
    RemoveSignal,
    Signal,
    TopVariants,
    Variant,
)
from emery.rpc.operation import Page

router = json_router("fitness")


@router.get("/variants")
async def list_variants(caller: Reporter, query: Annotated[ListVariants, Query()]) -> Page[Variant]:
    return await caller.ask(query)


@router.post("/variants", status_code=201)
async def create_variant(caller: Reporter, command: CreateVariant) -> Variant:
    return await caller.ask(command)


@router.get("/variants/top")
async def top_variants(caller: Reporter, query: Annotated[TopVariants, Query()]) -> Page[Variant]:
    """Best first, of those that score above 0 and aren't pruned."""
    return await caller.ask(query)


@router.get("/variants/{id}")
async def get_variant(caller: Reporter, id: Id) -> Variant:
    return await caller.ask(GetVariant(id=id))


@router.post("/variants/{id}/proxy-signals")
async def record_proxy_signals(caller: Reporter, id: Id, signals: ProxySignals) -> Variant:
    """Replaces the variant's proxy signals. Webhooks that came earlier still count."""
    return await caller.ask(RecordProxySignals(id=id, signals=signals))


@router.post("/variants/{id}/prune")
async def prune_variant(
    caller: Reviewer, id: Id, reason: Annotated[Text, Body(embed=True)] = "A reviewer pruned it."
) -> Variant:
    return await caller.ask(PruneVariant(id=id, reason=reason))


@router.get("/signals")
async def list_signals(caller: Reporter) -> Page[Signal]:
    """In the order in which they are applied."""
    return await caller.ask(ListSignals())


@router.put("/signals/{name}")
async def define_signal(caller: Admin, name: Id, rule: SignalRule) -> Signal:
    """Adds a signal, or reweighs a built-in one, for webhooks from now on."""
    return await caller.ask(DefineSignal(name=name, rule=rule))


@router.delete("/signals/{name}")
async def remove_signal(caller: Admin, name: Id) -> Signal:
    return await caller.ask(RemoveSignal(name=name))
