from emery.runtime.config import ServiceConfig
from emery.runtime.feature import Service
from emery.runtime.process import entry_point
from emery.runtime.serving import answer_calls, running
from emery.runtime.tenancy import tenancy

SERVICE = Service("fitness", [tenancy])


@entry_point(SERVICE.name)
async def serve() -> None:
    async with running(SERVICE, ServiceConfig()) as operations:
        await answer_calls(operations)
