import asyncio
from functools import partial

from emery.reflection.episodes import episodes
from emery.reflection.experience.cases import cases
from emery.reflection.experience.conversations import conversations
from emery.reflection.patterns import patterns
from emery.reflection.stream import watch_failures
from emery.reflection.stream_lag import measure_stream_lag
from emery.runtime.config import ServiceConfig
from emery.runtime.feature import Service
from emery.runtime.monitoring import on_scrape
from emery.runtime.process import entry_point
from emery.runtime.serving import answer_calls, running
from emery.runtime.study import prompts
from emery.runtime.tenancy import tenancy
from emery.runtime.watched_model import WatchedModel

SERVICE = Service("reflection", [tenancy, episodes, patterns, prompts, conversations, cases])


@entry_point(SERVICE.name)
async def serve() -> None:
    async with (
        WatchedModel.open() as model,
        running(SERVICE, ServiceConfig(), model) as operations,
        asyncio.TaskGroup() as tasks,
    ):
        tasks.create_task(answer_calls(operations))
        with on_scrape(partial(measure_stream_lag, operations.store.log)):
            await watch_failures(operations.store)
