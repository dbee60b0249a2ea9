"""Reads a git repository's work tree and commits, and adds a branch without touching either the tree or the index."""

import os
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from emery.cli.local import Unusable
from emery.sandbox.limits import MAX_SNAPSHOT_BYTES, MAX_SNAPSHOT_FILES
from emery.sandbox.snapshot import Snapshot, is_safe_path

CODE = (".py", ".pyi", ".so")
ROOM = MAX_SNAPSHOT_BYTES - 4 * 1024 * 1024
"""Leaves room for the paths, and for the other version's files."""


@dataclass(frozen=True)
class Repository:
    root: Path

    @classmethod
    def around(cls, folder: Path) -> "Repository":
        try:
            return cls(Path(os.fsdecode(cls(folder).git("rev-parse", "--show-toplevel").removesuffix(b"\n"))))
        except Unusable as fault:
            raise Unusable(f"{folder} isn't in a git work tree. {fault}") from None

    def git(self, *arguments: str, given: bytes | None = None, **variables: str) -> bytes:
        command = ["git", "--literal-pathspecs", "--no-optional-locks", "-C", str(self.root), *arguments]
        try:
            done = subprocess.run(command, input=given, capture_output=True, env=os.environ | variables)
        except FileNotFoundError:
            raise Unusable("git isn't installed.") from None
        if done.returncode:
            raise Unusable(f"git says: {done.stderr.decode(errors='replace').strip()[-300:]}")
        return done.stdout

    def path_of(self, file: Path) -> str:
        try:
            return file.resolve().relative_to(self.root.resolve()).as_posix()
        except ValueError:
            raise Unusable(f"{file} is outside the repository at {self.root}.") from None

    def commit_of(self, revision: str) -> str:
        try:
            return (
                self.git("rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}")
                .decode()
                .strip()
            )
        except Unusable:
            raise Unusable(f"The repository has no commit {revision!r}.") from None

    def work_tree(self) -> Snapshot:
        """With files that aren't added yet, and modules that a build made. The largest data files may be left out."""
        listed = self._paths("ls-files", "-z", "--cached", "--others", "--exclude-standard")
        ignored = self._paths("ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory")
        environments = tuple(
            each.removesuffix("pyvenv.cfg") for each in listed if each.endswith("/pyvenv.cfg")
        )
        paths = {*listed, *(each for each in ignored if each.endswith(CODE))}
        sizes = {
            each: size
            for each in paths
            if not each.startswith(environments) and (size := self._size(each)) >= 0
        }
        chosen, total = list[str](), 0
        for path in sorted(sizes, key=lambda each: (not each.endswith(CODE), sizes[each], each)):
            if (total := total + sizes[path]) <= ROOM and len(chosen) < MAX_SNAPSHOT_FILES - 500:
                chosen.append(path)
            elif path.endswith(CODE):
                raise Unusable(
                    f"The repository has over {ROOM >> 20} MiB or {MAX_SNAPSHOT_FILES - 500:,} files of code."
                )
        try:
            contents = {path: (self.root / path).read_bytes() for path in sorted(chosen)}
        except OSError as error:
            raise Unusable(f"Can't read {error.filename}: {error.strerror}.") from None
        return Snapshot.of(contents, {path for path in chosen if os.access(self.root / path, os.X_OK)})

    def at(self, commit: str, work_tree: Snapshot) -> Snapshot:
        """The work tree, with what differs from the commit put back."""
        differing = self._paths("diff", "-z", "--name-only", "--no-renames", "--no-ext-diff", commit, "--")
        added = [
            each
            for each in self._paths("ls-files", "-z", "--others", "--exclude-standard")
            if each.endswith(CODE)
        ]
        entries = (
            os.fsdecode(each).split("\t", 1)
            for each in self.git("ls-tree", "-rzl", commit).split(b"\0")
            if each
        )
        blobs = {path: about.split() for about, path in entries if about.startswith("100")}
        files: dict[str, bytes | None] = {}
        for path in filter(is_safe_path, {*differing, *added}):
            is_kept = path in blobs and (path in work_tree.contents or int(blobs[path][3]) < 2**20)
            files[path] = (
                self.git("cat-file", "--filters", f"--path={path}", blobs[path][2]) if is_kept else None
            )
        return work_tree.changed(files)

    def check_new_branch(self, name: str) -> None:
        try:
            self.git("check-ref-format", f"refs/heads/{name}")
        except Unusable:
            raise Unusable(f"{name!r} can't be a branch's name.") from None
        if name.startswith("-") or name == "HEAD":
            raise Unusable(f"{name!r} can't be a branch's name.")
        if self.git("for-each-ref", f"refs/heads/{name}"):
            raise Unusable(f"The branch {name} exists already. Choose another name.")

    def diff(self, path: str, before: bytes, after: bytes) -> bytes:
        """As `git apply` takes it."""
        old, new = (self._tree_with("HEAD", path, each) for each in (before, after))
        return self.git(
            "diff-tree", "-p", "--no-color", "--no-ext-diff", "--src-prefix=a/", "--dst-prefix=b/", old, new
        )

    def add_branch(self, name: str, parent: str, path: str, content: bytes, message: str) -> str:
        """The author is the user if git knows them, and otherwise Emery."""
        tree, names = self._tree_with(parent, path, content), {}
        try:
            self.git("var", "GIT_COMMITTER_IDENT")
        except Unusable:
            people = ("GIT_AUTHOR", "GIT_COMMITTER")
            names = {
                f"{who}_{part}": each for who in people for part, each in (("NAME", "Emery"), ("EMAIL", ""))
            }
        commit = self.git("commit-tree", tree, "-p", parent, given=message.encode(), **names).decode().strip()
        self.git("update-ref", f"refs/heads/{name}", commit, "", given=None, **names)
        return commit

    def _tree_with(self, commit: str, path: str, content: bytes) -> str:
        blob = self.git("hash-object", "-w", "--stdin", f"--path={path}", given=content).decode().strip()
        mode = "100755" if os.access(self.root / path, os.X_OK) else "100644"
        listed = self.git("ls-tree", commit, "--", path).decode(errors="replace")
        with tempfile.TemporaryDirectory() as folder:
            index = os.path.join(folder, "index")
            self.git("read-tree", commit, GIT_INDEX_FILE=index)
            self.git(
                "update-index", "--add", "--cacheinfo", listed[:6] or mode, blob, path, GIT_INDEX_FILE=index
            )
            return self.git("write-tree", GIT_INDEX_FILE=index).decode().strip()

    def _paths(self, *arguments: str) -> list[str]:
        return [os.fsdecode(each) for each in self.git(*arguments).split(b"\0") if each]

    def _size(self, path: str) -> int:
        """Below zero for what isn't a file of the repository's own."""
        file = self.root / path
        is_own = is_safe_path(path) and file.is_file()
        return (
            file.stat().st_size
            if is_own and (not file.is_symlink() or file.resolve().is_relative_to(self.root))
            else -1
        )
