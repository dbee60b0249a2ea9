"""The extension point: a backend makes cells, and everything else about a run is shared."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from emery.sandbox.limits import Profile

OnOutput = Callable[[bytes], None]


class CannotIsolate(Exception):
    """The backend can't work on this host. The message says what is missing."""


@dataclass(frozen=True)
class Ending:
    exit_code: int
    """Negative for a signal."""
    limit: str | None = None
    """The limit that the cell was stopped for, as a sentence."""


class Cell(Protocol):
    """A fresh, confined Python process that runs `emery.sandbox.inside.guest`. It is used for one run."""

    received_at: int
    """When the cell sent the bytes that `receive` last returned, on the clock of `time.time_ns`."""

    def start(self, on_output: OnOutput) -> None:
        """A run begins: pass on what the cell prints."""

    async def place(self, cores: frozenset[int]) -> None:
        """Keep to these cores from now on. With none, pause."""

    async def send(self, data: bytes) -> None:
        """Does nothing if the cell has ended."""

    async def receive(self) -> bytes:
        """The next bytes from the guest, or none once it has ended."""

    async def finish(self) -> None:
        """The guest is done: pass on the last of its output."""

    async def stop(self) -> Ending:
        """Kill whatever still runs, and say how the guest ended. Raises `Unavailable` if the backend broke."""

    def discard(self) -> None:
        """Kill and remove everything, in the background. Always the last call."""


class Backend(Protocol):
    name: str

    @property
    def python_version(self) -> str:
        """Such as `3.11`, for choosing wheels. It is read after `start`."""

    def has_module(self, name: str) -> bool:
        """Whether a profile may ask to preload it."""

    async def start(self) -> None:
        """Raises `CannotIsolate`."""

    async def open(self, profile: Profile) -> Cell:
        """Raises `Unavailable` or `OSError` in an outage."""

    async def close(self) -> None:
        """Returns once nothing of any cell is left."""
