"""What the supervisor needs to know to run something."""

import signal
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, eq=False)
class Program:
    name: str
    command: Sequence[str | Path]
    folder: Path
    environment: Mapping[str, str]
    copy: int = 1
    stop_signal: signal.Signals = signal.SIGTERM

    @property
    def label(self) -> str:
        return label(self.name, self.copy)


Probe = Callable[[], Awaitable[bool]]
"""Says whether a program is ready for work."""


def label(name: str, copy: int) -> str:
    return name if copy == 1 else f"{name}-{copy}"
