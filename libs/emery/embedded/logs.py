"""One log file for each process."""

import shutil
from pathlib import Path

MAX_BYTES = 16 * 2**20


def tail(path: Path, lines: int = 25, since: int = 0) -> str:
    """`since` is where this run's output begins, unless the file has been rotated."""
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(max(since if since <= size else 0, size - 8192))
        last = file.read().decode(errors="replace").splitlines()[-lines:]
    return "\n".join([f"The end of {path}:", *(f"  {line}" for line in last)])


def rotate(folder: Path) -> None:
    """Copies and truncates, because each writer keeps its file open."""
    for path in folder.glob("*.log"):
        if path.stat().st_size > MAX_BYTES:
            shutil.copyfile(path, path.with_suffix(".log.1"))
            path.write_bytes(b"")
