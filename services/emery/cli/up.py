"""`emery up`."""

import asyncio
import logging
import os
import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from emery.cli.failures import fail, needs_server


def up(
    data: Annotated[
        Path | None,
        typer.Option(help="Where to keep data.", show_default="EMERY_DATA_DIR, or ~/.local/share/emery"),
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The HTTP port; 0 picks a free one.")] = 8470,
    runners: Annotated[
        int | None, typer.Option(min=1, max=64, help="Sandbox runners.", show_default="as --copies")
    ] = None,
    copies: Annotated[int, typer.Option(min=1, max=8, help="Copies of each service but the gateway.")] = 1,
) -> None:
    """Run Kafka, PostgreSQL and the seven services on this machine, until interrupted."""
    from emery.client.connection import default_data_dir
    from emery.embedded.errors import StackError

    progress = logging.getLogger("emery.embedded")
    progress.addHandler(logging.StreamHandler())
    progress.setLevel(logging.INFO)
    try:
        with suppress(asyncio.CancelledError):
            asyncio.run(_run(data or default_data_dir(), port, runners or copies, copies))
    except (StackError, OSError) as error:
        fail(str(error))


async def _run(data: Path, port: int, runners: int, copies: int) -> None:
    started = time.monotonic()
    _cancel_on_signals()
    with needs_server():
        from emery.embedded.stack import local_stack

    typer.echo(f"Starting Emery in {data}")
    async with local_stack(data, port=port, runners=runners, copies=copies) as connection:
        model = "set" if os.environ.get("ANTHROPIC_API_KEY") else "none (set ANTHROPIC_API_KEY to use one)"
        typer.echo(
            f"Emery is ready at {connection.url} ({time.monotonic() - started:.1f} s)\n"
            f"  keys   {data / 'connection.json'}\n"
            f"  logs   {data / 'logs'}\n"
            f"  model  {model}\n"
            "Press Ctrl-C to stop."
        )
        try:
            await asyncio.Event().wait()
        finally:
            with suppress(OSError):  # The terminal may be what went away.
                typer.echo("Stopping. Press Ctrl-C again to skip the wait.")


def _cancel_on_signals() -> None:
    task = asyncio.current_task()
    assert task
    signals = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        signals.append(signal.SIGHUP)
    for number in signals:
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
