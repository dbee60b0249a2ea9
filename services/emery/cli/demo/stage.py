"""What the demo's acts share: the API, and the terminal."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

import httpx
from rich.console import Console
from rich.padding import Padding
from rich.syntax import Syntax

from emery.cli.failures import fail
from emery.client.connection import LocalConnection
from emery.events.values import Json

PATIENCE_SECONDS = 600


@dataclass
class Stage:
    connection: LocalConnection
    http: httpx.AsyncClient
    console: Console = field(default_factory=lambda: Console(highlight=False, markup=False))

    @classmethod
    @asynccontextmanager
    async def open(cls, connection: LocalConnection) -> AsyncIterator["Stage"]:
        headers = {"Authorization": f"Bearer {connection.api_key}"}
        async with httpx.AsyncClient(
            base_url=connection.url, headers=headers, timeout=120, trust_env=False
        ) as http:
            yield cls(connection, http)

    async def call(self, method: str, path: str, body: Json = None) -> Json:
        response = await self.http.request(method, path, json=body)
        if response.is_error:
            fail(f"{method} {path} gave {response.status_code}: {response.text}")
        return response.json()

    async def wait_for(self, path: str, pick: Callable[[Json], Json], doing: str) -> Json:
        """Reads `path` until `pick` finds something in the answer."""
        deadline = asyncio.get_running_loop().time() + PATIENCE_SECONDS
        with self.console.status(doing):
            while not (found := pick(await self.call("GET", path))):
                if asyncio.get_running_loop().time() > deadline:
                    fail(f"Gave up after {PATIENCE_SECONDS} s: {doing}")
                await asyncio.sleep(0.1)
        return found

    def heading(self, text: str) -> None:
        self.console.print()
        self.console.rule(text, align="left", style="cyan")

    def say(self, text: str, style: str = "") -> None:
        self.console.print(text, style=style)

    def outcome(self, succeeded: bool, text: str) -> None:
        self.say(f"  {'ok    ' if succeeded else 'failed'}  {text}", "green" if succeeded else "red")

    def code(self, source: str) -> None:
        self.console.print(
            Padding(Syntax(source.strip(), "python", theme="ansi_dark", word_wrap=True), (1, 2))
        )
