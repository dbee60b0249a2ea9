import asyncio

from emery.reflection.episodes import episodes
from emery.reflection.patterns import patterns
from emery.reflection.stream import watching_failures
from emery.runtime.config import ServiceConfig
from emery.runtime.feature import Service
from emery.runtime.process import entry_point
from emery.runtime.serving import answer_calls, running
from emery.runtime.tenancy import tenancy

SERVICE = Service("reflection", [tenancy, episodes, patterns])


@entry_point(SERVICE.name)
async def serve() -> None:
    async with running(SERVICE, ServiceConfig()) as operations, asyncio.TaskGroup() as tasks:
        tasks.create_task(answer_calls(operations))
        async with watching_failures(operations.store) as app:
            await app.wait_until_stopped()
            raise RuntimeError("The pattern stream has stopped.")
