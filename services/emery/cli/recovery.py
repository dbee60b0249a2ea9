"""`emery migrate`, `emery rebuild` and `emery dead-letters`. They work on Kafka and PostgreSQL directly."""

import gc
import importlib
import os
from collections.abc import Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from emery.cli.daily.common import NOT_FOUND, UNREACHABLE, WRONG_USAGE, AsJson, print_json, print_table
from emery.cli.failures import fail, needs_server, needs_settings
from emery.cli.serve import YOUNG_OBJECTS, Service
from emery.client.connection import default_data_dir

if TYPE_CHECKING:
    from emery.runtime.config import ServiceConfig
    from emery.runtime.dead_letters import DeadLetter

T = TypeVar("T")
Data = Annotated[
    Path | None,
    typer.Option(
        help="The folder of a running `emery up`.", show_default="EMERY_* variables, or the local stack"
    ),
]
Ids = Annotated[list[str] | None, typer.Argument()]
Everything = Annotated[bool, typer.Option("--all")]

dead_letters = typer.Typer(no_args_is_help=True, help="Events that a service couldn't handle.")


def migrate(service: Annotated[str, typer.Argument(help="A service, or `all`.")], data: Data = None) -> None:
    """Bring a service's tables up to date, and make the topics. A service also does this as it starts."""
    for name, config in _configs(service, data).items():
        _run(_with_store(name, config, rebuilding=False))
        typer.echo(f"{name} is up to date.")


def rebuild(service: Annotated[str, typer.Argument(help="A service, or `all`.")], data: Data = None) -> None:
    """Drop a service's tables and replay the log. The service can stay up: it waits, then carries on."""
    if service == "sandbox-runner":
        typer.echo("sandbox-runner keeps no state, so there is nothing to rebuild.")
    for name, config in _configs(service, data).items():
        _run(_with_store(name, config, rebuilding=True))
        typer.echo(f"Rebuilt {name} from the log.")


@dead_letters.command("list")
def list_letters(data: Data = None, as_json: AsJson = False) -> None:
    """Show those that haven't been sent again or dismissed, with the reasons."""
    letters = _run(_waiting_letters(_config("gateway", data)))
    if as_json:
        return print_json(letters)
    rows = [(letter.id, letter.tenant_id, letter.event_type, letter.reason) for letter in letters]
    return print_table(["id", "tenant", "event", "reason"], rows, "There are no dead letters.")


@dead_letters.command("resend")
def resend_letters(ids: Ids = None, everything: Everything = False, data: Data = None) -> None:
    """Append their records to the log again, once the cause is fixed."""
    _require_choice(ids, everything)
    for letter in _run(_close_letters(_config("gateway", data), ids, resending=True)):
        typer.echo(f"Sent {letter.id} again.")


@dead_letters.command("dismiss")
def dismiss_letters(ids: Ids = None, everything: Everything = False, data: Data = None) -> None:
    """Take them off the list, if their records can never be handled. The records stay in the log."""
    _require_choice(ids, everything)
    for letter in _run(_close_letters(_config("gateway", data), ids, resending=False)):
        typer.echo(f"Dismissed {letter.id}.")


def _require_choice(ids: list[str] | None, everything: bool) -> None:
    if bool(ids) == everything:
        fail("Give the ids from `emery dead-letters list`, or --all.", WRONG_USAGE)


def _configs(service: str, data: Path | None) -> "dict[str, ServiceConfig]":
    if service == "all" and "EMERY_POSTGRES" in os.environ and not data:
        fail(
            "Each service has its own role. For `all`, set EMERY_POSTGRES_GATEWAY and so on, not EMERY_POSTGRES."
        )
    if "EMERY_KAFKA" not in os.environ:
        data = data or default_data_dir()
    names = map(str, Service) if service == "all" else [service]
    return {name: _config(name, data) for name in names if name != "sandbox-runner"}


def _config(service: str, data: Path | None) -> "ServiceConfig":
    with needs_server():
        from emery.runtime.config import ServiceConfig, variable

    if service not in list(Service):
        fail(f"There is no service {service!r}. Choose from {', '.join(Service)}.", WRONG_USAGE)
    with needs_settings():
        if data or "EMERY_KAFKA" not in os.environ:
            return _local_config(service, data or default_data_dir())
        own = variable(f"postgres_{service}")
        if not (postgres := os.environ.get(own) or os.environ.get("EMERY_POSTGRES")):
            fail(f"Set {own} or EMERY_POSTGRES to the database URL of {service}.")
        return ServiceConfig(port=0, postgres=postgres)


def _local_config(service: str, data: Path) -> "ServiceConfig":
    with needs_server():
        from emery.embedded.errors import StackError
        from emery.embedded.layout import service_environment
        from emery.runtime.config import ServiceConfig

    try:
        os.environ.update(service_environment(data, service))
    except StackError as error:
        fail(str(error), UNREACHABLE)
    return ServiceConfig(port=0)


def _run(work: Coroutine[Any, Any, T]) -> T:
    import uvloop

    from emery.runtime.consumer import LogBehind
    from emery.runtime.process import OUTAGES

    gc.set_threshold(YOUNG_OBJECTS)
    try:
        with needs_settings():
            return uvloop.run(work)
    except LogBehind as error:
        fail(str(error))
    except OUTAGES as outage:
        fail(f"Kafka or PostgreSQL went away, and it is safe to run this again: {outage!r}", UNREACHABLE)


async def _with_store(service: str, config: "ServiceConfig", *, rebuilding: bool) -> None:
    from emery.runtime import replay
    from emery.runtime.store import Store

    async with Store.open(importlib.import_module(f"emery.{service}.main").SERVICE, config) as store:
        await (replay.rebuild if rebuilding else replay.prepare)(store)


async def _waiting_letters(config: "ServiceConfig") -> "list[DeadLetter]":
    from emery.runtime.dead_letters import list_dead_letters
    from emery.runtime.log import Log

    async with Log.open(config) as log:
        return await list_dead_letters(log)


async def _close_letters(
    config: "ServiceConfig", ids: list[str] | None, *, resending: bool
) -> "list[DeadLetter]":
    """Closes and returns all the letters about the same records as `ids`, or with no ids every letter."""
    from emery.runtime.dead_letters import dismiss, list_dead_letters, resend
    from emery.runtime.log import Log

    async with Log.open(config) as log:
        waiting = {letter.id: letter for letter in await list_dead_letters(log)}
        if unknown := set(ids or []) - waiting.keys():
            fail(f"There is no waiting dead letter {', '.join(sorted(unknown))}.", NOT_FOUND)
        places = {waiting[name].place for name in ids or waiting}
        letters = [letter for letter in waiting.values() if letter.place in places]
        if letters:
            await (resend if resending else dismiss)(log, *letters)
    return letters
