"""The web console: pages rendered on the server, from the same queries and commands as the API."""

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from emery.gateway.console import browse, manage, playbooks, review, sessions


def add_console(app: FastAPI) -> None:
    for router in (
        sessions.api,
        sessions.router,
        review.router,
        browse.router,
        manage.router,
        playbooks.router,
    ):
        app.include_router(router)
    app.mount("/console/static", StaticFiles(packages=[(__package__, "static")]))
