"""What one run may use, on every backend."""

import os
from dataclasses import dataclass
from pathlib import Path

MIB = 1024 * 1024


def _setting(name: str, default: int) -> int:
    """Without pydantic-settings, which a plain install lacks."""
    text = os.environ.get(name) or str(default)
    if not text.isdecimal() or not int(text):
        raise SystemExit(f"{name} must be a whole number above 0, and is {text!r}.")
    return int(text)


DISK_BYTES = _setting("EMERY_SANDBOX_DISK_MB", 64) * MIB
MAX_FILES = 16_384
MAX_OPEN_FILES = 256
MAX_TASKS = _setting("EMERY_SANDBOX_TASKS", 64)
"""Processes and threads together."""

MAX_INPUT_BYTES = 16 * MIB
MAX_RESULT_BYTES = 16 * MIB
MAX_RESULT_DEPTH = 100
MAX_ERROR_CHARS = 1000
KEPT_OUTPUT_BYTES = _setting("EMERY_SANDBOX_OUTPUT_KB", 64) * 1024
MAX_OUTPUT_BYTES = 16 * MIB
MAX_RELAY_BYTES = 4 * MIB
MAX_SNAPSHOT_BYTES = 32 * MIB
MAX_SNAPSHOT_FILES = 10_000
INSTALL_SECONDS = 300


@dataclass(frozen=True)
class Profile:
    """The limits that differ between tenants and runs."""

    memory_mb: int = 256
    network: bool = False
    preload: tuple[str, ...] = ()
    packages: Path | None = None
    """A folder of installed packages to put on the import path, read-only."""
    tree: Path | None = None
    """A folder to make readable. `EMERY_TREE` tells the cell where it is."""
    instruments: bool = False
    """For a backend that imports ahead: the run needs more of the guest than plain calls do."""
    hash_seed: int = 0


def memory_passed(profile: Profile) -> str:
    return f"the memory limit of {profile.memory_mb} MB was passed"
