"""A client's bare clone. It is only a cache: the remote and the log can make it again."""

import asyncio
import base64
import os
import shutil
import time
from collections import OrderedDict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from emery.events.programs import FileChange, Patch
from emery.evolver.repositories.git import GitError, git
from emery.evolver.repositories.remote import Remote
from emery.evolver.repositories.worktree import Worktree
from emery.rpc.errors import Invalid, TooLarge
from emery.sandbox.limits import MAX_SNAPSHOT_BYTES, MAX_SNAPSHOT_FILES
from emery.sandbox.snapshot import is_safe_path

WORKTREES_KEPT = 8
PLAIN, EXECUTABLE = b"100644", b"100755"

_worktrees: OrderedDict[tuple[Path, str], Worktree] = OrderedDict()


@dataclass(frozen=True)
class Clone:
    folder: Path

    async def fetch(self, remote: Remote, revision: str) -> str:
        """Makes the clone, with that one commit and no history, and returns the commit's id."""
        self.folder.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with TemporaryDirectory(dir=self.folder.parent) as staging:
            new = Path(staging, "new")
            await git(new, "init", "--quiet", "--bare", "--template=")
            try:
                fetch = ["fetch", "--quiet", "--no-tags", "--depth=1", "--end-of-options"]
                await git(new, *fetch, remote.url, f"{revision}:refs/connected", config=remote.config)
                commit = await git(new, "rev-parse", "--verify", "refs/connected^{commit}")
            except GitError as error:
                raise Invalid(_why_not_fetched(remote, str(error))) from None
            if not self.folder.exists():
                new.rename(self.folder)
        return commit.decode().strip()

    async def has(self, branch: str, commit: str) -> bool:
        with suppress(OSError):  # The usual answer needs no process.
            if (self.folder / "refs" / "heads" / branch).read_text().strip() == commit:
                return True
        with suppress(GitError):
            await git(self.folder, "cat-file", "-e", commit)
            return True
        return False

    async def worktree(self, tree: str) -> Worktree:
        key = self.folder, tree
        worktree = _worktrees.pop(key, None) or await self._read(tree)
        _worktrees[key] = worktree
        if len(_worktrees) > WORKTREES_KEPT:
            _worktrees.popitem(last=False)
        return worktree

    async def commit(self, branch: str, patch: Patch) -> str:
        """The same patch always gives the same commit."""
        first, *others = patch.parents
        script = [
            f"commit refs/heads/{branch}\nmark :1\n".encode(),
            b"committer Emery <emery@localhost> %d +0000\n" % patch.time.timestamp(),
            _data(patch.message.encode()),
            "".join([f"from {first}\n", *(f"merge {other}\n" for other in others)]).encode(),
            *map(_file_command, patch.changes),
            b"\nget-mark :1\n",
        ]
        commit = await git(self.folder, "fast-import", "--quiet", "--force", stdin=b"".join(script))
        return commit.decode().strip()

    async def merge(self, ours: str, theirs: str) -> tuple[Worktree, list[str]]:
        """The merged files, with git's markers in them, and the paths that conflict."""
        options = ["--write-tree", "--name-only", "--no-messages", "-z"]
        report = await git(self.folder, "merge-tree", *options, ours, theirs, exit_codes=(0, 1))
        tree, *conflicts = os.fsdecode(report).rstrip("\0").split("\0")
        return await self.worktree(tree), conflicts

    async def merge_base(self, ours: str, theirs: str) -> str:
        return (await git(self.folder, "merge-base", ours, theirs)).decode().strip()

    async def diff(self, old: str, new: str) -> bytes:
        return await git(self.folder, "diff-tree", "--patch", "--binary", old, new)

    async def _read(self, tree: str) -> Worktree:
        listing = await git(self.folder, "ls-tree", "-r", "--long", "-z", tree)
        entries = []
        for line in listing.split(b"\0", MAX_SNAPSHOT_FILES)[:-1]:
            details, _, name = line.partition(b"\t")
            mode, _, blob, size = details.split()
            if mode in (PLAIN, EXECUTABLE) and is_safe_path(path := os.fsdecode(name)):
                entries.append((path, mode, blob, int(size)))
        if listing.count(b"\0") > MAX_SNAPSHOT_FILES or sum(each[3] for each in entries) > MAX_SNAPSHOT_BYTES:
            raise TooLarge(
                f"A repository is limited to {MAX_SNAPSHOT_BYTES >> 20} MiB in {MAX_SNAPSHOT_FILES:,} files."
            )
        wanted = b"".join(blob + b"\n" for _, _, blob, _ in entries)
        contents = await git(self.folder, "cat-file", "--batch=", stdin=wanted)
        files, start = {}, 1
        for path, _, _, length in entries:  # Each is a line break, its content, and another line break.
            files[path] = contents[start : start + length]
            start += length + 2
        return Worktree(files, frozenset(path for path, mode, _, _ in entries if mode == EXECUTABLE))


async def remove_idle(clones: Path, seconds: float) -> None:
    for folder in clones.glob("*"):
        with suppress(FileNotFoundError):
            if folder.stat().st_mtime < time.time() - seconds:
                # Renamed first, so that nobody finds half a clone.
                await asyncio.to_thread(shutil.rmtree, folder.rename(folder.with_suffix(".old")), True)


def _why_not_fetched(remote: Remote, complaint: str) -> str:
    if "could not read Username" in complaint or "Authentication failed" in complaint:
        complaint = "the token was refused" if remote.token else "it doesn't exist, or it needs a token"
    elif "returned error: 30" in complaint:
        complaint = "the server redirects, and redirects aren't followed"
    return f"The repository {remote.url} can't be fetched: {remote.scrub(complaint)[:500]}"


def _data(content: bytes) -> bytes:
    return b"data %d\n%b\n" % (len(content), content)


def _file_command(change: FileChange) -> bytes:
    path = change.path.replace("\\", "\\\\").replace('"', '\\"').encode()
    if change.base64 is None:
        return b'D "%b"\n' % path
    mode = EXECUTABLE if change.executable else PLAIN
    return b'M %b inline "%b"\n%b' % (mode, path, _data(base64.b64decode(change.base64)))
