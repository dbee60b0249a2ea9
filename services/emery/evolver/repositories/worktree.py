"""A step's files, as a value. They are written to a disk only inside the sandbox."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from weakref import WeakValueDictionary

from emery.events.programs import FileChange
from emery.sandbox.snapshot import Snapshot

_snapshots: WeakValueDictionary[str, Snapshot] = WeakValueDictionary()


@dataclass(frozen=True)
class Worktree:
    files: Mapping[str, bytes]
    """Regular files only. Symbolic links and submodules stay in the commit, and are never followed."""
    executable: frozenset[str] = frozenset()

    def with_changes(self, changes: Mapping[str, bytes | None]) -> "Worktree":
        files = {path: content for path, content in {**self.files, **changes}.items() if content is not None}
        return Worktree(files, self.executable.intersection(files))

    def changes_since(self, parent: "Worktree") -> list[FileChange]:
        """Deletions first, since a folder may take a file's place."""
        deleted = [FileChange(path=path, base64=None) for path in parent.files if path not in self.files]
        return deleted + [
            FileChange(
                path=path, base64=base64.b64encode(content).decode(), executable=path in self.executable
            )
            for path, content in self.files.items()
            if content != parent.files.get(path)
        ]

    def snapshot(self) -> Snapshot:
        """Steps that run at once on the same files share one copy."""
        snapshot = Snapshot.of(self.files, self.executable)
        return _snapshots.setdefault(snapshot.digest, snapshot)
