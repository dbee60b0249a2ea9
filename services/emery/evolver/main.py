from emery.evolver.development import development
from emery.evolver.evolution import evolution
from emery.evolver.experiments import experiments
from emery.evolver.mutations import mutations
from emery.evolver.programs.journal import journal
from emery.evolver.programs.optimizations import optimizations
from emery.evolver.programs.records import records
from emery.evolver.programs.steps import steps
from emery.evolver.repositories.clients import clients
from emery.evolver.repositories.modules import modules
from emery.evolver.requests import requests
from emery.evolver.review import review
from emery.evolver.skills import skills
from emery.evolver.triggers import triggers
from emery.runtime.config import ServiceConfig
from emery.runtime.feature import Service
from emery.runtime.process import entry_point
from emery.runtime.serving import answer_calls, running
from emery.runtime.tenancy import tenancy
from emery.runtime.workshop import Workshop

SERVICE = Service(
    "evolver",
    [
        tenancy,
        skills,
        mutations,  # Before experiments, whose projections read the mutation that an event has changed.
        experiments,
        requests,
        triggers,
        development,
        evolution,
        review,
        clients,
        modules,
        journal,
        records,
        steps,
        optimizations,
    ],
)


@entry_point(SERVICE.name)
async def serve() -> None:
    config = ServiceConfig()
    async with Workshop.open(config) as workshop, running(SERVICE, config, workshop) as operations:
        await answer_calls(operations)
