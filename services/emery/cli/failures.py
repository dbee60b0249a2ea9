"""How a command ends when it can't do its job."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer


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
        fail(f"This command needs the server ({error.name} is missing): pip install 'emery[all]'")
