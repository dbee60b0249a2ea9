"""`emery serve`. The local stack runs this module directly, so that no service loads the other commands."""

from enum import StrEnum
from importlib import import_module
from typing import Annotated

import typer

from emery.cli.failures import fail, needs_server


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
    with needs_server():
        import uvloop
        from pydantic import ValidationError

        main = import_module(f"emery.{service.replace('-', '_')}.main")
    try:
        uvloop.run(main.serve())
    except ValidationError as error:
        if not error.title.endswith(("Config", "Settings")):
            raise
        # Pydantic's own message may print the values, and some are secrets.
        faults = (f"  {'__'.join(map(str, e['loc'])).upper()}: {e['msg']}" for e in error.errors())
        fail("\n".join([f"{service} can't start. Check these among its EMERY_* variables:", *faults]))


if __name__ == "__main__":
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(serve)
    app()
