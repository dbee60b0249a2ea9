"""Packs a set of files into bytes, and gives the guest a working copy of one."""

import os
import struct
from collections.abc import Collection, Iterator, Mapping

ENTRY = struct.Struct("!HHI")
DELETED, PLAIN, EXECUTABLE = 0, 0o644, 0o755
NEVER_REPORTED = {".git", "__pycache__"}


def pack_files(files: Mapping[str, bytes | None], executable: Collection[str] = ()) -> bytes:
    parts = []
    for path, content in sorted(files.items()):
        mode = DELETED if content is None else EXECUTABLE if path in executable else PLAIN
        name = os.fsencode(path)
        parts += [ENTRY.pack(mode, len(name), len(content or b"")), name, content or b""]
    return b"".join(parts)


def unpack_files(packed: bytes) -> Iterator[tuple[str, int, bytes]]:
    """Each file's path, mode and content."""
    end = 0
    while end < len(packed):
        mode, name_size, size = ENTRY.unpack_from(packed, end)
        name = end + ENTRY.size
        content, end = name + name_size, name + name_size + size
        yield os.fsdecode(packed[name:content]), mode, packed[content:end]


class WorkingCopy:
    def __init__(self, packed: bytes) -> None:
        self.folder = os.path.abspath("work")
        self._packed = packed
        os.mkdir(self.folder)
        os.chdir(self.folder)
        for path, mode, content in unpack_files(packed):
            os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
            with open(os.open(path, os.O_WRONLY | os.O_CREAT, mode), "wb") as file:
                file.write(content)

    def changes(self) -> bytes:
        os.chdir(self.folder)
        changed = dict[str, bytes | None](self._regular_files())
        for path, _, content in unpack_files(self._packed):
            if changed.setdefault(path, None) == content or NEVER_REPORTED.intersection(path.split("/")):
                del changed[path]
        return pack_files(changed)

    def _regular_files(self) -> Iterator[tuple[str, bytes]]:
        for folder, folders, names in os.walk("."):
            folders[:] = set(folders) - NEVER_REPORTED
            for name in set(names) - NEVER_REPORTED:
                path = os.path.normpath(os.path.join(folder, name))
                if os.path.isfile(path) and not os.path.islink(path):
                    with open(path, "rb") as file:
                        yield path, file.read()
