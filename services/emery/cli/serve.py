"""`emery serve`. The local stack runs this module directly, so that no service loads the other commands."""

import gc
from enum import StrEnum
from importlib import import_module
from typing import Annotated

import typer

from emery.cli.failures import needs_server, needs_settings

YOUNG_OBJECTS = 50_000
"""A batch makes thousands of short-lived objects, and at the default of 700 the collector keeps walking them."""


class Service(StrEnum):
    GATEWAY = "gateway"
    REFLECTION = "reflection"
    MEMENTO = "memento"
    EVOLVER = "evolver"
    SANDBOX_RUNNER = "sandbox-runner"
    FITNESS = "fitness"
    ADVISOR = "advisor"


def serve(service: Annotated[Service, typer.Argument(help="The service to run.")]) -> None:
    """Run one service, configured by EMERY_* variables."""
    gc.set_threshold(YOUNG_OBJECTS)
    with needs_server():
        import uvloop

        from emery.runtime.config_check import check_feature_settings

        main = import_module(f"emery.{service.replace('-', '_')}.main")
    gc.freeze()
    with needs_settings():
        check_feature_settings()
        uvloop.run(main.serve())


if __name__ == "__main__":
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(serve)
    app()
