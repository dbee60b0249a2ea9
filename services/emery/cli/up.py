"""`emery up`."""

import asyncio
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from emery.cli.failures import needs_server
from emery.cli.stacks import run_with_stack
from emery.client import AsyncEmery
from emery.client.connection import default_data_dir


def up(
    data: Annotated[
        Path | None,
        typer.Option(help="Where to keep data.", show_default="EMERY_DATA_DIR, or ~/.local/share/emery"),
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The HTTP port; 0 picks a free one.")] = 8470,
    runners: Annotated[
        int | None, typer.Option(min=1, max=64, help="Sandbox runners.", show_default="as --copies")
    ] = None,
    copies: Annotated[int, typer.Option(min=1, max=8, help="Copies of each service.")] = 1,
    brokers: Annotated[int, typer.Option(help="Kafka brokers: 1, or 3 to survive the loss of one.")] = 1,
) -> None:
    """Run Kafka, PostgreSQL and the seven services on this machine, until interrupted."""
    if brokers not in (1, 3):
        raise typer.BadParameter("It must be 1 or 3.", param_hint="--brokers")
    run_with_stack(_run(data or default_data_dir(), port, runners or copies, copies, brokers))


async def _run(data: Path, port: int, runners: int, copies: int, brokers: int) -> None:
    started = time.monotonic()
    with needs_server():
        from emery.embedded.stack import local_stack

    typer.echo(f"Starting Emery in {data}")
    async with local_stack(data, port=port, runners=runners, copies=copies, brokers=brokers) as connection:
        model = "set" if os.environ.get("ANTHROPIC_API_KEY") else "none (set ANTHROPIC_API_KEY to use one)"
        async with AsyncEmery(connection.url, connection.api_key) as emery:
            console = await emery.console_link()
        typer.echo(
            f"Emery is ready at {connection.url} ({time.monotonic() - started:.1f} s)\n"
            f"  console  {console.url}\n"
            f"  keys     {data / 'connection.json'}\n"
            f"  logs     {data / 'logs'}\n"
            f"  model    {model}\n"
            "Press Ctrl-C to stop."
        )
        try:
            await asyncio.Event().wait()
        finally:
            with suppress(OSError):  # The terminal may be what went away.
                typer.echo("Stopping. Press Ctrl-C again to skip the wait.")
