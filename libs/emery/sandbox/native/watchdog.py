"""Adds up what a cell's processes use together. The kernel limits each of them, but not their sum."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from emery.sandbox.limits import DISK_BYTES, MAX_FILES, MAX_TASKS, MIB, Profile, memory_passed

Family = dict[int, list[int]]
"""The thread ids of each process."""

GONE = (FileNotFoundError, ProcessLookupError)
BUFFER_BYTES = 256 * 1024
"""The most that the kernel holds for one pipe or socket."""


def cpu_time_of(pid: int) -> int:
    """In nanoseconds. The clock's id is the one that `clock_getcpuclockid` makes."""
    with suppress(OSError):
        return time.clock_gettime_ns(~pid << 3 | 2)
    return 0


def family_of(leader: int) -> Family:
    family: Family = {}
    waiting = [leader]
    while waiting and len(family) <= MAX_TASKS:
        pid = waiting.pop()
        with suppress(*GONE):
            family[pid] = [int(thread) for thread in os.listdir(f"/proc/{pid}/task")]
            for thread in family[pid]:
                waiting += map(int, _read(f"/proc/{pid}/task/{thread}/children").split())
    return family


def limit_passed(family: Family, profile: Profile, scratch: Path | None) -> str | None:
    """`scratch` is given where no file system of its own limits the cell's disk."""
    if sum(map(len, family.values())) > MAX_TASKS:
        return f"the limit of {MAX_TASKS} processes and threads was passed"
    # A process whose first thread has exited shows its memory and files only under another thread.
    folders = [f"/proc/{pid}/task/{threads[-1]}" for pid, threads in family.items() if threads]
    if len(folders) > 1 and _uses_more_memory(folders, profile.memory_mb * MIB):
        return memory_passed(profile)
    if scratch and _fills_disk(folders, scratch):
        return f"the disk limit of {DISK_BYTES // MIB} MB and {MAX_FILES} files was passed"
    return None


def _uses_more_memory(folders: list[str], limit: int) -> bool:
    overhead = sum(_bytes(f"{folder}/status", b"VmPTE") + _buffers(folder) for folder in folders)
    if overhead + sum(_bytes(f"{folder}/status", b"RssAnon") for folder in folders) <= limit:
        return False
    # That counted pages shared after a fork once for each process. The exact figure is slower to get.
    try:
        return overhead + sum(_bytes(f"{folder}/smaps_rollup", b"Pss_Anon") for folder in folders) > limit
    except PermissionError:
        return True


def _buffers(folder: str) -> int:
    with suppress(*GONE, PermissionError):
        standard_streams_and_channel = 4
        return max(0, len(os.listdir(f"{folder}/fd")) - standard_streams_and_channel) * BUFFER_BYTES
    return 0


def _fills_disk(folders: list[str], scratch: Path) -> bool:
    sizes: dict[int, int] = {}
    try:
        for files in (_files_under(scratch), *(_deleted_files(folder, scratch) for folder in folders)):
            for count, (inode, size) in enumerate(files):
                sizes[inode] = size
                if count >= MAX_FILES:
                    return True
    except OSError:  # A folder made unreadable or too deep could hide anything.
        return True
    return sum(sizes.values()) > DISK_BYTES


def _files_under(root: Path) -> Iterator[tuple[int, int]]:
    waiting = [str(root)]
    while waiting:
        with suppress(*GONE, NotADirectoryError), os.scandir(waiting.pop()) as entries:
            for entry in entries:
                with suppress(*GONE):
                    yield entry.inode(), entry.stat(follow_symlinks=False).st_blocks * 512
                if entry.is_dir(follow_symlinks=False):
                    waiting.append(entry.path)


def _deleted_files(folder: str, scratch: Path) -> Iterator[tuple[int, int]]:
    """Files that have no name but still take space, because the process has them mapped or open."""
    # An exiting process refuses to be looked at.
    with suppress(*GONE, PermissionError):
        mapped = rb"(\d+) +%b/.* \(deleted\)" % re.escape(bytes(scratch))
        for inode in re.findall(mapped, _read(f"{folder}/maps")):
            yield int(inode), DISK_BYTES  # Its size is unknown, unless it is also open.
        for descriptor in os.listdir(f"{folder}/fd"):
            with suppress(*GONE):
                if (file := os.stat(f"{folder}/fd/{descriptor}")).st_nlink == 0:
                    yield file.st_ino, file.st_blocks * 512


def _bytes(path: str, field: bytes) -> int:
    found = re.search(rb"^%b:\s+(\d+) kB" % field, _read(path), re.MULTILINE)
    return int(found[1]) * 1024 if found else 0


def _read(path: str) -> bytes:
    with suppress(*GONE), open(path, "rb", buffering=0) as file:
        return file.readall()
    return b""
