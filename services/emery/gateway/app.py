from functools import partial
from importlib.metadata import version

from fastapi import FastAPI

from emery.gateway.callers import Backend
from emery.gateway.console import add_console
from emery.gateway.descriptions import asyncapi, openapi
from emery.gateway.problems import explain_errors
from emery.gateway.routes import (
    advice,
    candidates,
    events,
    experience,
    experiments,
    exports,
    mutations,
    programs,
    rollouts,
    sandbox,
    settings,
    skills,
    tenants,
    variants,
    webhooks,
)

ROUTERS = [
    events.router,
    skills.router,
    candidates.router,
    mutations.router,
    experiments.router,
    programs.router,
    sandbox.router,
    variants.router,
    webhooks.router,
    rollouts.router,
    advice.router,
    experience.router,
    exports.router,
    settings.router,
    tenants.router,
]


async def health() -> dict[str, str]:
    return {"status": "ok"}


def create_app(backend: Backend | None = None) -> FastAPI:
    """Without a backend, the app only describes the API."""
    app = FastAPI(
        title="Emery",
        version=version("emery"),
        docs_url=None,  # FastAPI's pages load their scripts from a CDN
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        telemetry={
            "tracing": False,
            "metrics": False,
            "logs": False,
            "auto_configure": False,
        },  # see watched.py
    )
    app.state.backend = backend
    explain_errors(app)
    app.get("/health", tags=["health"])(health)
    app.get("/asyncapi.json", include_in_schema=False)(asyncapi)
    app.openapi = partial(openapi, app)  # type: ignore[method-assign]
    for router in ROUTERS:
        app.include_router(router)
    add_console(app)
    return app
