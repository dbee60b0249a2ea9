"""What the daily commands share: the client, exit codes, and output as a table or as JSON."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Annotated

import typer
from pydantic_core import to_json
from rich.console import Console
from rich.table import Table

from emery.cli.failures import fail
from emery.cli.render import plain, terminal
from emery.client import Emery, EmeryError, NotConnectedError
from emery.rpc.operation import Item, Page

WRONG_USAGE, UNREACHABLE, NOT_ALLOWED, NOT_FOUND = 2, 4, 5, 6
_EXIT_CODES = {503: UNREACHABLE, 401: NOT_ALLOWED, 403: NOT_ALLOWED, 429: NOT_ALLOWED, 404: NOT_FOUND}

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead.")]
Limit = Annotated[int, typer.Option(min=1, help="How many at most.")]


@contextmanager
def connected(api_key: str | None = None) -> Iterator[Emery]:
    try:
        with Emery(api_key=api_key, retries=1) as emery:
            yield emery
    except NotConnectedError as error:
        fail(str(error), UNREACHABLE)
    except EmeryError as error:
        fail(plain(error.detail).plain, _EXIT_CODES.get(error.status, 1))


def collect(fetch: Callable[..., Page[Item]], limit: int = sys.maxsize, **query: object) -> list[Item]:
    items: list[Item] = []
    cursor = None
    while len(items) < limit:
        page = fetch(cursor=cursor, limit=min(limit - len(items), 1000), **query)
        items += page.items
        if (cursor := page.next) is None:
            break
    return items


def print_json(value: object) -> None:
    typer.echo(to_json(value, indent=2, ensure_ascii=True))


def report(value: object, as_json: bool, sentence: str) -> None:
    if as_json:
        print_json(value)
    else:
        terminal().print(plain(sentence))


def print_table(headings: list[str], rows: Iterable[Iterable[object]], when_empty: str) -> None:
    """Only the last column wraps, so ids stay whole."""
    table = Table(box=None, header_style="bold", pad_edge=False)
    for heading in headings:
        table.add_column(heading, no_wrap=heading != headings[-1], overflow="fold")
    for row in rows:
        table.add_row(*(plain(_cell(value)) for value in row))
    console = Console()
    console.width = max(console.width, 120) if console.is_terminal else 10_000
    with console.capture() as drawn:
        console.print(table if table.rows else plain(when_empty))
    typer.echo("\n".join(line.rstrip() for line in drawn.get().splitlines()))


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return value.astimezone().strftime("%Y-%m-%d %H:%M")
    return "-" if value is None else " ".join(str(value).split())[:500]
