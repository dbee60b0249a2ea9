"""A folder of files that a run starts in, named by its content."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

from emery.rpc.errors import Invalid, TooLarge
from emery.sandbox.inside.files import EXECUTABLE, pack_files, unpack_files
from emery.sandbox.limits import MAX_SNAPSHOT_BYTES, MAX_SNAPSHOT_FILES


@dataclass(frozen=True)
class Snapshot:
    packed: bytes

    @classmethod
    def of(cls, files: Mapping[str, bytes], executable: Collection[str] = ()) -> "Snapshot":
        for path in files:
            if not is_safe_path(path):
                raise Invalid(f"{path!r} is not a relative path outside .git")
        packed = pack_files(files, executable)
        if len(packed) > MAX_SNAPSHOT_BYTES or len(files) > MAX_SNAPSHOT_FILES:
            raise TooLarge(
                f"a snapshot is limited to {MAX_SNAPSHOT_BYTES >> 20} MiB and {MAX_SNAPSHOT_FILES} files"
            )
        return cls(packed)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.packed).hexdigest()

    @cached_property
    def contents(self) -> Mapping[str, bytes]:
        return {path: content for path, _, content in unpack_files(self.packed)}

    def changed(self, files: Mapping[str, bytes | None]) -> "Snapshot":
        """None removes a file."""
        executable = {path for path, mode, _ in unpack_files(self.packed) if mode == EXECUTABLE}
        kept = {path: each for path, each in {**self.contents, **files}.items() if each is not None}
        return Snapshot.of(kept, executable)


def is_safe_path(path: str) -> bool:
    """Whether writing to `path` stays inside a checkout and leaves its git folder alone."""
    return path.isprintable() and all(part.lower() not in ("", ".", "..", ".git") for part in path.split("/"))
