"""Runs git on a bare repository, with nothing that a repository, a user or the system could configure."""

import asyncio
import itertools
import os
import signal
import subprocess
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile

from emery.rpc.programs import FETCH_SECONDS

MAX_OUTPUT_BYTES = 128 * 1024 * 1024
# The shell's limit, in blocks of 512 or 1,024 bytes, is what stops an endless download.
_LIMITED = ["/bin/sh", "-c", f'ulimit -f {MAX_OUTPUT_BYTES // 512} && exec git "$@"', "git"]
_INHERITED = ("PATH", "SSL_CERT_FILE", "SSL_CERT_DIR", "HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY", "NO_PROXY")
_ENVIRONMENT = {
    "GIT_CONFIG_NOSYSTEM": "1",
    "GIT_CONFIG_GLOBAL": os.devnull,
    "GIT_ATTR_NOSYSTEM": "1",
    "GIT_TERMINAL_PROMPT": "0",
    "GIT_NO_LAZY_FETCH": "1",
    "HOME": os.devnull,
    "LC_ALL": "C",
}
_CONFIG = {
    "core.hooksPath": os.devnull,
    "protocol.allow": "never",
    "http.followRedirects": "false",
    "fetch.recurseSubmodules": "false",
    "fetch.unpackLimit": "1",
    "transfer.fsckObjects": "true",
    "maintenance.auto": "false",
    "gc.auto": "0",
}


class GitError(Exception):
    pass


async def git(
    folder: Path,
    *arguments: str,
    stdin: bytes = b"",
    config: Mapping[str, str] | None = None,
    exit_codes: Collection[int] = (0,),
) -> bytes:
    """`config` travels in the environment, where other users can't see a token."""
    with TemporaryFile() as given, TemporaryFile() as output, TemporaryFile() as complaints:
        given.write(stdin)
        given.seek(0)
        # Not the event loop's subprocess, for which uvloop forks the whole service.
        process = subprocess.Popen(
            [*_LIMITED, *arguments],
            stdin=given,
            stdout=output,
            stderr=complaints,
            env=_environment(folder, _CONFIG | dict(config or {})),
            cwd="/",
            start_new_session=True,
        )
        try:
            async with asyncio.timeout(FETCH_SECONDS):
                for wait in itertools.count(1):
                    await asyncio.sleep(min(0.002 * wait, 0.1))
                    if process.poll() is not None:
                        break
        except TimeoutError:
            raise GitError(f"git {arguments[0]} took over {FETCH_SECONDS} s") from None
        finally:
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        if process.returncode not in exit_codes:
            complaints.seek(0)
            complaint = " ".join(complaints.read(65_536).decode(errors="replace").split())
            raise GitError(complaint or f"git {arguments[0]} ended with status {process.returncode}")
        output.seek(0)
        return output.read()


def _environment(folder: Path, config: Mapping[str, str]) -> dict[str, str]:
    variables = {name: value for name, value in os.environ.items() if name.upper() in _INHERITED}
    for number, (key, value) in enumerate(config.items()):
        variables |= {f"GIT_CONFIG_KEY_{number}": key, f"GIT_CONFIG_VALUE_{number}": value}
    return variables | _ENVIRONMENT | {"GIT_DIR": str(folder), "GIT_CONFIG_COUNT": str(len(config))}
