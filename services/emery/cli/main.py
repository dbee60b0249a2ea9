"""Registers the subcommands."""

from importlib.metadata import version
from typing import Annotated

import typer

from emery.cli.demo import demo
from emery.cli.improve import improve
from emery.cli.recovery import dead_letters, rebuild
from emery.cli.serve import serve
from emery.cli.up import up

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(demo)
app.command()(up)
app.command()(improve)
app.command()(serve)
app.command()(rebuild)
app.add_typer(dead_letters, name="dead-letters")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"emery {version('emery')}")
        raise typer.Exit


@app.callback()
def main(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Lets AI agents improve their own tools, with proof."""
