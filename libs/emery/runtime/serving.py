"""Runs a service: its consumer, outbox and jobs, and the server that answers for it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from emery.rpc.v1 import operations_pb2_grpc
from emery.runtime.backlog import measure_backlog
from emery.runtime.config import ServiceConfig
from emery.runtime.consumer import follow, rewind_after_crashes
from emery.runtime.feature import Service
from emery.runtime.grpc_server import grpc_server
from emery.runtime.jobs import Worker
from emery.runtime.monitoring import on_scrape, stay_ready
from emery.runtime.operations import Operations
from emery.runtime.process import persist, stop
from emery.runtime.records import EVENTS
from emery.runtime.replay import prepare
from emery.runtime.store import Store


@asynccontextmanager
async def running(service: Service, config: ServiceConfig, tools: object = None) -> AsyncIterator[Operations]:
    """The service works in the background inside the block. If a part of it fails, the block is cancelled."""
    async with Store.open(service, config) as store:
        await persist(partial(prepare, store), "prepare the schema")
        async with store.log.consumer(EVENTS, group=service.name) as consumer:
            loops = [
                follow(store, consumer),
                rewind_after_crashes(store, consumer),
                store.outbox.relay(),
                Worker(store, tools).run(),
            ]
            tasks = [asyncio.create_task(loop) for loop in loops]
            owner = asyncio.current_task()
            for task in tasks:
                task.add_done_callback(lambda task: _failed(task) and owner and owner.cancel())
            try:
                with on_scrape(partial(measure_backlog, store)):
                    yield Operations(store, tools)
            finally:
                # Not a TaskGroup, which would stop these before the server has finished the calls in hand.
                await stop(*tasks)
                for task in filter(_failed, tasks):
                    task.result()


async def answer_calls(operations: Operations) -> None:
    """Serves gRPC until cancelled."""
    register = partial(operations_pb2_grpc.add_OperationsServicer_to_server, operations)
    async with grpc_server(operations.store.config, register):
        await stay_ready()


def _failed(task: asyncio.Task[None]) -> bool:
    return not task.cancelled() and task.exception() is not None
