from emery.fitness.rollouts import rollouts
from emery.fitness.samples import samples
from emery.fitness.signals import signals
from emery.fitness.skills import skills
from emery.fitness.variants import variants
from emery.fitness.verdicts import verdicts
from emery.fitness.webhooks import webhooks
from emery.runtime.config import ServiceConfig
from emery.runtime.feature import Service
from emery.runtime.process import entry_point
from emery.runtime.serving import answer_calls, running
from emery.runtime.tenancy import tenancy

SERVICE = Service("fitness", [tenancy, variants, signals, webhooks, skills, rollouts, samples, verdicts])


@entry_point(SERVICE.name)
async def serve() -> None:
    async with running(SERVICE, ServiceConfig()) as operations:
        await answer_calls(operations)
