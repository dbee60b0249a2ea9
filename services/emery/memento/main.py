from emery.memento.acceptance import acceptance
from emery.memento.additions import additions
from emery.memento.candidates import candidates
from emery.memento.development import development
from emery.memento.gaps import gaps
from emery.memento.invocation import invocation
from emery.memento.playbooks.cases import cases
from emery.memento.playbooks.learning import learning
from emery.memento.playbooks.library import library
from emery.memento.playbooks.retrieval import retrieval
from emery.memento.registration import registration
from emery.memento.registry import registry
from emery.memento.requests import requests
from emery.memento.review import review
from emery.memento.rollouts import rollouts
from emery.memento.versions import versions
from emery.runtime.config import ServiceConfig
from emery.runtime.feature import Service
from emery.runtime.process import entry_point
from emery.runtime.serving import answer_calls, running
from emery.runtime.study import prompts
from emery.runtime.tenancy import tenancy
from emery.runtime.workshop import Workshop

SERVICE = Service(
    "memento",
    [
        tenancy,
        gaps,
        requests,
        candidates,
        development,
        review,
        registry,
        registration,
        acceptance,
        additions,
        versions,
        invocation,
        rollouts,
        prompts,
        cases,
        library,
        learning,
        retrieval,
    ],
)


@entry_point(SERVICE.name)
async def serve() -> None:
    config = ServiceConfig()
    async with Workshop.open(config) as workshop, running(SERVICE, config, workshop) as operations:
        await answer_calls(operations)
