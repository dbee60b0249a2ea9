"""The system calls that a cell may make. Every other one fails with EPERM."""

import errno
import fcntl
import mmap
import socket
import tempfile
import termios
from collections.abc import Iterator
from functools import cache

from emery.sandbox.backend import CannotIsolate

ALWAYS = """
    read readv pread64 preadv preadv2 write writev pwrite64 pwritev pwritev2 lseek close close_range
    open openat creat dup dup2 dup3 pipe pipe2 stat lstat fstat newfstatat statx statfs fstatfs
    access faccessat faccessat2 readlink readlinkat getdents getdents64 getcwd chdir fchdir umask
    mkdir mkdirat rmdir unlink unlinkat rename renameat renameat2 link linkat symlink symlinkat
    truncate ftruncate fsync fdatasync flock fadvise64
    brk munmap mremap mprotect madvise msync membarrier
    rt_sigaction rt_sigprocmask rt_sigreturn rt_sigsuspend rt_sigpending rt_sigtimedwait sigaltstack pause
    alarm setitimer getitimer restart_syscall
    nanosleep clock_nanosleep clock_gettime clock_getres gettimeofday time times getrusage getrlimit
    poll ppoll select pselect6 epoll_create epoll_create1 epoll_ctl epoll_wait epoll_pwait eventfd2
    fork vfork execve wait4 waitid exit exit_group futex set_robust_list set_tid_address rseq arch_prctl
    getpid getppid gettid getpgrp getuid geteuid getgid getegid getresuid getresgid getgroups
    sched_yield sched_getaffinity getcpu getrandom uname sysinfo
    recvfrom recvmsg getsockname getpeername getsockopt shutdown
"""
NETWORK = "connect sendto sendmmsg setsockopt bind"
SIGNALS = "kill tkill tgkill"
METADATA = "chmod fchmod fchmodat utime utimes utimensat"
"""Landlock doesn't cover these, so without read-only mounts they succeed and do nothing."""
HAVE_FALLBACKS = "clone3 openat2 sendfile copy_file_range pidfd_open timer_create"
ATTRIBUTES = "getxattr lgetxattr fgetxattr listxattr llistxattr flistxattr setxattr lsetxattr fsetxattr"

CLONE_FILES, CLONE_PARENT, CLONE_THREAD, CLONE_NAMESPACES = 0x400, 0x8000, 0x10000, 0x7E020000
ALL_BITS = 2**64 - 1

Condition = tuple[int, int, int]
"""An argument's position, a mask, and the value that the masked argument must have."""


def conditional_calls(network: bool) -> Iterator[tuple[str, list[Condition]]]:
    # Every task stays below the first process and shares its process's descriptors, where they are counted.
    checked = CLONE_NAMESPACES | CLONE_PARENT | CLONE_THREAD
    yield "clone", [(0, checked, 0)]
    yield "clone", [(0, checked | CLONE_FILES, CLONE_THREAD | CLONE_FILES)]
    # Shared anonymous memory can outlive its mapping, and so escape the count.
    yield "mmap", [(3, mmap.MAP_SHARED, 0)]
    yield "mmap", [(3, mmap.MAP_ANONYMOUS, 0)]
    # asyncio wakes itself through a socket pair. A datagram pair could be aimed at the host's sockets.
    yield "socketpair", [(0, ALL_BITS, socket.AF_UNIX), (1, 0xF, socket.SOCK_STREAM)]
    yield "prlimit64", [(0, ALL_BITS, 0)]
    for request in "TCGETS TIOCGWINSZ FIONREAD FIONBIO FIOCLEX FIONCLEX".split():  # noqa: SIM905
        yield "ioctl", [(1, ALL_BITS, getattr(termios, request))]
    for command in "DUPFD DUPFD_CLOEXEC GETFD SETFD GETFL SETFL GETLK SETLK SETLKW".split():  # noqa: SIM905
        yield "fcntl", [(1, ALL_BITS, getattr(fcntl, f"F_{command}"))]
    if network:
        yield "socket", [(0, ALL_BITS, socket.AF_INET)]
        yield "socket", [(0, ALL_BITS, socket.AF_INET6)]
    else:
        yield "sendto", [(4, ALL_BITS, 0)]


@cache
def syscall_filter(*, network: bool, read_only_root: bool, signals_contained: bool) -> bytes:
    """A BPF program for this machine's architecture."""
    try:
        import pyseccomp as seccomp
    except (ImportError, RuntimeError) as error:
        raise CannotIsolate(f"libseccomp is missing (on Debian, libseccomp2): {error}") from error

    rules = seccomp.SyscallFilter(seccomp.ERRNO(errno.EPERM))
    groups = [
        (ALWAYS, seccomp.ALLOW),
        (NETWORK if network else "", seccomp.ALLOW),
        (SIGNALS if signals_contained else "", seccomp.ALLOW),
        (METADATA, seccomp.ALLOW if read_only_root else seccomp.ERRNO(0)),
        (HAVE_FALLBACKS, seccomp.ERRNO(errno.ENOSYS)),
        (ATTRIBUTES, seccomp.ERRNO(errno.ENOTSUP)),
    ]
    for names, action in groups:
        for name in names.split():
            rules.add_rule(action, name)
    for name, conditions in conditional_calls(network):
        arguments = [seccomp.Arg(at, seccomp.MASKED_EQ, mask, value) for at, mask, value in conditions]
        rules.add_rule(seccomp.ALLOW, name, *arguments)
    with tempfile.TemporaryFile() as file:
        rules.export_bpf(file)
        file.seek(0)
        return file.read()
