"""Registers the subcommands. Each is imported when it is asked for, so that none waits for the others' imports."""

import gc
import io
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

GC_THRESHOLD = 50_000
"""Imports and syntax trees make many objects and little garbage."""
PANELS = {
    "Start here": ["demo:demo", "prove:prove", "improve:improve", "up:up", "daily.doctor:doctor", "tool:mcp"],
    "Daily work": [
        *("daily.review:console", "daily.history:lineage", "daily.history:audit", "daily.access:settings"),
        *("daily.review:review", "daily.skills:skills", "daily.access:agents", "daily.access:keys"),
    ],
    "Operations": [
        "serve:serve",
        "recovery:migrate",
        "recovery:rebuild",
        "daily.access:tenants",
        "recovery:dead_letters",
    ],
}
COMMANDS = {
    place.partition(":")[2].replace("_", "-"): (panel, place)
    for panel, places in PANELS.items()
    for place in places
}


class _Commands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        # For a misspelt name all are loaded, to suggest one.
        for name in [cmd_name] if cmd_name in COMMANDS else COMMANDS:
            if name not in self.commands:
                self.add_command(_load(name), name)
        return self.commands.get(cmd_name)


def _load(name: str) -> Any:
    panel, place = COMMANDS[name]
    gc.set_threshold(GC_THRESHOLD)
    module, _, attribute = place.partition(":")
    found, holder = (
        getattr(import_module(f"emery.cli.{module}"), attribute),
        typer.Typer(add_completion=False),
    )
    if isinstance(found, typer.Typer):
        holder.add_typer(found, name=name, rich_help_panel=panel)
    else:
        holder.command(name, rich_help_panel=panel)(found)
    return typer.main.get_group(holder).commands[name]


app = typer.Typer(cls=_Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"emery {version('emery')}")
        raise typer.Exit


@app.callback()
def main(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Lets AI agents improve their own tools, with proof."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A terminal may lack a character of the user's text.
        sys.stdout.reconfigure(errors="backslashreplace")
