"""How a command ends when it can't do its job."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

NOTHING_PROVEN = 3
"""The exit code of `emery improve` when no change was proven."""


def fail(message: str, exit_code: int = 1) -> NoReturn:
    typer.echo(f"Error: {message}", err=True)
    raise typer.Exit(exit_code)


@contextmanager
def needs_server() -> Iterator[None]:
    """Goes around imports that a plain install of the client lacks."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (error.name or "").startswith("emery"):
            raise
        fail(
            f"This needs the server ({error.name} is missing). In Emery's checkout, run: pip install '.[all]'"
        )


@contextmanager
def needs_settings() -> Iterator[None]:
    """Goes around work that reads `EMERY_*` variables, and names those that are missing or wrong."""
    with needs_server():
        from pydantic import ValidationError
        from pydantic_settings import SettingsError

        from emery.runtime.config import Misconfigured
        from emery.runtime.config_check import faults_in
    try:
        yield
    except Misconfigured as error:
        fail(str(error))
    except (ValidationError, SettingsError) as error:
        if not (faults := faults_in(error)):
            raise
        fail("\n  ".join(["Check these settings:", *faults]))
