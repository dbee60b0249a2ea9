"""The system calls for confinement that Python 3.11 doesn't wrap."""

import ctypes
import os
import struct

NEW_MOUNTS, NEW_HOSTNAME, NEW_IPC = 0x20000, 0x4000000, 0x8000000
NEW_USERS, NEW_NETWORK = 0x10000000, 0x40000000
MS_NOSUID, MS_NODEV, MS_BIND, MS_REC, MS_PRIVATE = 2, 4, 0x1000, 0x4000, 0x40000
PR_SET_PDEATHSIG, PR_SET_SECCOMP, PR_SET_CHILD_SUBREAPER, PR_SET_NO_NEW_PRIVS = 1, 22, 36, 38

# Calls this recent have the same number on every architecture.
MOUNT_SETATTR, LANDLOCK_CREATE, LANDLOCK_ADD_RULE, LANDLOCK_RESTRICT = 442, 444, 445, 446

EXECUTE, WRITE_FILE, READ_FILE, READ_DIR, TRUNCATE = 1, 2, 4, 8, 1 << 14
READ = EXECUTE | READ_FILE | READ_DIR
EVERYTHING = (1 << 16) - 1
FILE_RIGHTS = EXECUTE | WRITE_FILE | READ_FILE | TRUNCATE
SCOPES_SINCE = 6
"""The Landlock version that keeps signals and abstract sockets inside the cell."""

_libc = ctypes.CDLL(None, use_errno=True)
_functions = {
    name: getattr(_libc, name, None) for name in ("syscall", "unshare", "mount", "umount2", "prctl", "capset")
}


def call(name: str, *arguments: int | bytes | None) -> int:
    words = [ctypes.c_long(each) if isinstance(each, int) else each for each in arguments]
    result: int = _functions[name](*words)  # type: ignore[misc]
    if result < 0:
        raise OSError(ctypes.get_errno(), f"{name}: {os.strerror(ctypes.get_errno())}")
    return result


def prctl(option: int, value: int, pointer: bytes | None = None) -> None:
    call("prctl", option, value, pointer, 0, 0)


def unshare(namespaces: int) -> None:
    user, group = os.getuid(), os.getgid()
    call("unshare", namespaces)
    if namespaces & NEW_USERS:
        maps = {"setgroups": "deny", "uid_map": f"{user} {user} 1", "gid_map": f"{group} {group} 1"}
        for name, text in maps.items():
            with open(f"/proc/self/{name}", "wb", buffering=0) as file:
                file.write(text.encode())


def mount_tmpfs(target: str, options: str) -> None:
    call("mount", b"tmpfs", os.fsencode(target), b"tmpfs", MS_NOSUID | MS_NODEV, options.encode())


def bind_read_only(source: str, target: str) -> None:
    if os.path.isdir(source):
        os.makedirs(target, exist_ok=True)
    else:
        os.makedirs(os.path.dirname(target), exist_ok=True)
        os.close(os.open(target, os.O_CREAT))
    call("mount", os.fsencode(source), os.fsencode(target), None, MS_BIND | MS_REC, None)
    make_read_only(target)


def make_read_only(target: str) -> None:
    here, recursive, read_only_and_nosuid = -100, 0x8000, struct.pack("4Q", 3, 0, 0, 0)
    call("syscall", MOUNT_SETATTR, here, os.fsencode(target), recursive, read_only_and_nosuid, 32)


def drop_capabilities() -> None:
    version_3 = 0x20080522
    call("capset", struct.pack("Ii", version_3, 0), bytes(24))


def landlock_version() -> int:
    try:
        return call("syscall", LANDLOCK_CREATE, None, 0, 1)
    except OSError:
        return 0


def landlock(version: int, allowed: dict[str, int]) -> None:
    """From now on, this process and its children can use only these paths, with these rights."""
    handled = (1 << {1: 13, 2: 14, 3: 15, 4: 15}.get(version, 16)) - 1
    scopes = 3 if version >= SCOPES_SINCE else 0
    ruleset = call("syscall", LANDLOCK_CREATE, struct.pack("3Q", handled, 0, scopes), 24, 0)
    for path, rights in allowed.items():
        possible = handled if os.path.isdir(path) else handled & FILE_RIGHTS
        parent = os.open(path, os.O_PATH)
        call("syscall", LANDLOCK_ADD_RULE, ruleset, 1, struct.pack("=Qi", rights & possible, parent), 0)
        os.close(parent)
    call("syscall", LANDLOCK_RESTRICT, ruleset, 0)
    os.close(ruleset)


def seccomp(program: bytes) -> None:
    (address,) = struct.unpack("P", ctypes.c_char_p(program))
    filter_mode = 2
    prctl(PR_SET_SECCOMP, filter_mode, struct.pack("HP", len(program) // 8, address))
