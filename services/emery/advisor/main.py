from emery.advisor.audit import audit
from emery.advisor.graph import graph
from emery.advisor.guidance import guidance
from emery.advisor.lineage import lineage
from emery.advisor.profiles.profiles import profiles
from emery.advisor.profiles.review import review
from emery.advisor.profiles.signals import signals
from emery.advisor.prompts import prompt_editing
from emery.advisor.situation import situation
from emery.advisor.usage import usage
from emery.runtime.config import ServiceConfig
from emery.runtime.feature import Service
from emery.runtime.process import entry_point
from emery.runtime.serving import answer_calls, running
from emery.runtime.study import prompts
from emery.runtime.tenancy import tenancy
from emery.runtime.watched_model import WatchedModel

SERVICE = Service(
    "advisor",
    [
        tenancy,
        audit,
        usage,
        graph,
        lineage,
        situation,
        guidance,
        prompts,
        prompt_editing,
        profiles,
        review,
        signals,
    ],
)


@entry_point(SERVICE.name)
async def serve() -> None:
    async with WatchedModel.open() as model, running(SERVICE, ServiceConfig(), model) as operations:
        await answer_calls(operations)
