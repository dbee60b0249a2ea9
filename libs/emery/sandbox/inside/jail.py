"""Confines a forked process: what it can see, how much it can use, and which system calls it can make."""

import os
import resource
import signal
import sys
from dataclasses import dataclass

from emery.sandbox.inside import linux
from emery.sandbox.inside.loader import TREE_VARIABLE

FIRST_CELL_USER = 0x7000_0000
"""Under root, each cell becomes the user with this id plus its process id, which no account has."""


@dataclass
class Jail:
    home: str
    """A private folder. With namespaces it becomes the root; without, it holds each cell's scratch folder."""
    namespaces: bool
    network: bool
    readable: list[str]
    landlock: int
    syscall_filter: bytes
    disk_bytes: int
    max_files: int
    max_open_files: int
    max_tasks: int

    def build(self) -> None:
        """Once, in the warm interpreter: a read-only root that holds nothing but the readable paths."""
        if not self.namespaces:
            return
        shared = linux.NEW_MOUNTS | linux.NEW_IPC | linux.NEW_HOSTNAME
        linux.unshare(shared | (0 if self.network else linux.NEW_NETWORK) | self._user_namespace)
        linux.call("mount", None, b"/", None, linux.MS_REC | linux.MS_PRIVATE, None)
        linux.mount_tmpfs(self.home, "mode=755")
        for path in [*self.readable, os.devnull]:
            if not path.startswith("/tmp/"):
                linux.bind_read_only(path, self.home + path)
        os.mkdir(self.home + "/tmp")
        os.mkdir(self.home + "/packages")
        os.mkdir(self.home + "/tree")
        os.symlink("/tmp", self.home + "/dev/shm")
        linux.make_read_only(self.home)

    def settle(self) -> None:
        """Once the warm interpreter has its modules. What is done here, every cell inherits at no cost."""
        self._mapped_already = int(_read("/proc/self/statm").split()[0]) * resource.getpagesize()
        _limit(resource.RLIMIT_FSIZE, self.disk_bytes)
        _limit(resource.RLIMIT_CORE, 0)
        linux.prctl(linux.PR_SET_NO_NEW_PRIVS, 1)
        if self.namespaces:
            os.environ.update(HOME="/tmp", TMPDIR="/tmp")
        if tempfile := sys.modules.get("tempfile"):
            vars(tempfile)["tempdir"] = None  # A preloaded module may have made it choose one already.

    def remove(self) -> None:
        import shutil

        if self.namespaces:
            detach = 2
            linux.call("umount2", os.fsencode(self.home), detach)
        shutil.rmtree(self.home, ignore_errors=True)

    def enter(self, memory_bytes: int, scratch: str, packages: str | None, tree: str | None) -> None:
        """In the cell. There is no way back."""
        self._limit_resources(memory_bytes)
        if self.namespaces:
            self._change_root(packages, tree)
            readable, scratch, packages, tree = ["/"], "/tmp", packages and "/packages", tree and "/tree"
        else:
            readable = [*self.readable, *filter(None, [packages, tree])]
            os.environ.update(HOME=scratch, TMPDIR=scratch)
        os.chdir(scratch)
        if tree:
            os.environ[TREE_VARIABLE] = tree
        if packages:
            sys.path.insert(0, packages)
            os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [packages, os.getenv("PYTHONPATH")]))

        linux.drop_capabilities()
        linux.prctl(linux.PR_SET_PDEATHSIG, signal.SIGKILL)
        linux.prctl(linux.PR_SET_CHILD_SUBREAPER, 1)  # Orphans stay where the watchdog finds them.
        writable = dict.fromkeys([scratch, os.devnull], linux.EVERYTHING)
        linux.landlock(self.landlock, dict.fromkeys(readable, linux.READ) | writable)
        linux.seccomp(self.syscall_filter)

    @property
    def _user_namespace(self) -> int:
        return linux.NEW_USERS if os.getuid() else 0

    def _change_root(self, packages: str | None, tree: str | None) -> None:
        # A user of its own, by namespace or by id, is what makes the kernel count this cell's tasks apart.
        linux.unshare(linux.NEW_MOUNTS | self._user_namespace)
        linux.mount_tmpfs(self.home + "/tmp", f"size={self.disk_bytes},nr_inodes={self.max_files}")
        for path in self.readable:
            if path.startswith("/tmp/"):
                linux.bind_read_only(path, self.home + path)
        if packages:
            linux.bind_read_only(packages, self.home + "/packages")
        if tree:
            linux.bind_read_only(tree, self.home + "/tree")
        os.chroot(self.home)
        if os.getuid() == 0:
            user = FIRST_CELL_USER + os.getpid()
            os.setgroups([])
            os.setgid(user)
            os.setuid(user)
        _limit(resource.RLIMIT_NPROC, self.max_tasks)

    def _limit_resources(self, memory_bytes: int) -> None:
        _limit(resource.RLIMIT_AS, self._mapped_already + memory_bytes)
        _limit(resource.RLIMIT_NOFILE, self.max_open_files)
        if not self.namespaces:
            # The kernel counts all of this user's tasks together, so this is only a backstop to the watchdog.
            tasks_on_host = int(_read("/proc/loadavg").split()[3].partition(b"/")[2])
            _limit(resource.RLIMIT_NPROC, tasks_on_host + 16 * self.max_tasks)


def _limit(kind: int, value: int) -> None:
    ceiling = resource.getrlimit(kind)[1]
    value = value if ceiling == resource.RLIM_INFINITY else min(value, ceiling)
    resource.setrlimit(kind, (value, value))


def _read(path: str) -> bytes:
    file = os.open(path, os.O_RDONLY)
    try:
        return os.read(file, 256)
    finally:
        os.close(file)
