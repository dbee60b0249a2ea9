"""Registers the subcommands."""

from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from emery.cli.daily.access import agents, keys, settings, tenants
from emery.cli.daily.doctor import doctor
from emery.cli.daily.history import audit, lineage
from emery.cli.daily.review import console, review
from emery.cli.daily.skills import skills
from emery.cli.demo import demo
from emery.cli.improve import improve
from emery.cli.recovery import dead_letters, migrate, rebuild
from emery.cli.serve import serve
from emery.cli.up import up

command: Callable[..., None]
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (demo, up, improve, doctor):
    app.command(rich_help_panel="Start here")(command)
for command in (console, lineage, audit, settings):
    app.command(rich_help_panel="Daily work")(command)
for name, group in {"review": review, "skills": skills, "agents": agents, "keys": keys}.items():
    app.add_typer(group, name=name, rich_help_panel="Daily work")
for command in (serve, migrate, rebuild):
    app.command(rich_help_panel="Operations")(command)
for name, group in {"tenants": tenants, "dead-letters": dead_letters}.items():
    app.add_typer(group, name=name, rich_help_panel="Operations")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"emery {version('emery')}")
        raise typer.Exit


@app.callback()
def main(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Lets AI agents improve their own tools, with proof."""
