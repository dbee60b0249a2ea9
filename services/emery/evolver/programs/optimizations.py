"""GEPA, run wholly on the service."""

import asyncio
from importlib import import_module
from importlib.util import find_spec

from emery.events.audit import Result
from emery.events.envelope import Event
from emery.events.programs import OptimizationEnded, OptimizationRequested, Search
from emery.evolver.programs.journal import forget
from emery.evolver.programs.steps import FAILURES, admit
from emery.rpc.errors import Conflict
from emery.rpc.operation import Page
from emery.rpc.programs import (
    CancelOptimization,
    GetOptimization,
    ListOptimizations,
    Optimization,
    StartOptimization,
)
from emery.runtime.feature import Feature
from emery.runtime.relay import NO_MODEL
from emery.runtime.store import Context
from emery.runtime.table import Table
from emery.runtime.transaction import Tx
from emery.runtime.workshop import Workshop

JOB = "optimization"
SLOTS = 8

optimizations = Feature()
_OPTIMIZATIONS = Table("optimizations", Optimization, noun="optimization")
_SEARCHES = Table("searches", OptimizationRequested, noun="optimization", key=("optimization_id",))


@optimizations.project(OptimizationRequested)
async def _add(tx: Tx, event: Event[OptimizationRequested]) -> None:
    id, client_id = event.data.optimization_id, event.data.search.client_id
    await _OPTIMIZATIONS.put(
        tx, Optimization(id=id, client_id=client_id, status="running", created_at=event.time)
    )
    await _SEARCHES.put(tx, event.data)
    await tx.enqueue(JOB, id)


@optimizations.project(OptimizationEnded)
async def _end(tx: Tx, event: Event[OptimizationEnded]) -> None:
    ended = event.data
    await _OPTIMIZATIONS.update(
        tx, ended.optimization_id, status=ended.status, best=ended.best, error=ended.error
    )
    await tx.finish(JOB, ended.optimization_id)
    await forget(tx, ended.optimization_id)


@optimizations.act(StartOptimization)
async def start(context: Context[Workshop], command: StartOptimization) -> Optimization:
    if not find_spec("gepa"):
        raise Conflict("The operator hasn't installed emery[programs].")
    async with context.transaction() as tx:
        await admit(tx, command)
        if not context.tools.model:
            raise Conflict(NO_MODEL)
        id = tx.new_id("opt")
        await tx.emit(OptimizationRequested(optimization_id=id, search=Search(**dict(command))))
        return await _OPTIMIZATIONS.get(tx, id)


@optimizations.handle(GetOptimization)
async def get(tx: Tx, query: GetOptimization) -> Optimization:
    return await _OPTIMIZATIONS.get(tx, query.id)


@optimizations.handle(ListOptimizations)
async def list_all(tx: Tx, query: ListOptimizations) -> Page[Optimization]:
    return await _OPTIMIZATIONS.page(tx, query, client_id=query.client_id)


@optimizations.handle(CancelOptimization)
async def cancel(tx: Tx, command: CancelOptimization) -> Optimization:
    if (await _OPTIMIZATIONS.get(tx, command.id)).status == "running":
        await _record(tx, OptimizationEnded(optimization_id=command.id, status="cancelled"))
    return await _OPTIMIZATIONS.get(tx, command.id)


async def _give_up(tx: Tx, id: str, reason: str) -> None:
    await _record(tx, OptimizationEnded(optimization_id=id, status="failed", error=reason))


@optimizations.job(JOB, _give_up, slots=SLOTS)
async def optimize(context: Context[Workshop], id: str) -> None:
    async with context.read() as session:
        search = (await _SEARCHES.get(session, id)).search
    # gepa is optional, and slow to import.
    searching = await asyncio.to_thread(import_module, "emery.evolver.programs.searching")
    try:
        ended = await searching.Searcher(context, id, search).run()
    except FAILURES as failure:
        ended = OptimizationEnded(optimization_id=id, status="failed", error=failure.detail)
    async with context.transaction() as tx:
        await _record(tx, ended)


async def _record(tx: Tx, ended: OptimizationEnded) -> None:
    await tx.emit(ended)
    gain = ended.best and f"The score went from {ended.best.seed_score:g} to {ended.best.score:g}."
    result: Result = "success" if ended.status == "completed" else "failed"
    await tx.audit(ended.optimization_id, JOB, result, ended.error or gain or "It was cancelled.")
