"""The programs that the stack runs: the machine's own if their version fits, else conda-forge's, fetched once."""

import logging
import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

from emery.embedded.errors import StackError
from emery.embedded.files import cache_folder, locked, private_folder

log = logging.getLogger(__name__)

DOWNLOAD_TIMEOUT = 900


@dataclass(frozen=True)
class Package:
    name: str
    """On conda-forge."""
    version: int
    command: str
    fits: range
    """The major versions that will do, if one is installed."""
    also_in: str = ""
    """A folder to look in after PATH."""

    @property
    def prefix(self) -> Path:
        return cache_folder().resolve() / "programs" / f"{self.name}-{self.version}"

    @cached_property
    def installed(self) -> Path | None:
        for path in (None, self.also_in):
            found = shutil.which(self.command, path=path)
            if found and _major_version(found) in self.fits:
                return Path(found).resolve().parent
        return None

    def path(self, command: str = "") -> Path:
        """Where the command, or another of the package, is after `provide()`."""
        return (self.installed or self.prefix / "bin") / (command or self.command)

    async def provide(self) -> None:
        if not self.installed:
            await self.fetch()

    async def fetch(self) -> None:
        # Installing writes the prefix into some files, so a cache that has moved counts as missing.
        mark = self.prefix / "complete"
        async with locked(private_folder(self.prefix.parent) / f"{self.prefix.name}.lock"):
            is_whole = mark.exists() and (self.prefix / "bin" / self.command).exists()
            if not is_whole or mark.read_text() != str(self.prefix):
                log.info("Downloading conda-forge's %s %d to %s", self.name, self.version, self.prefix)
                shutil.rmtree(self.prefix, ignore_errors=True)
                await self._download()
                mark.write_text(str(self.prefix))

    async def _download(self) -> None:
        import rattler  # Only a first start needs it.
        from rattler.exceptions import GatewayError, InstallerError, InvalidChannelError, SolverError

        channel = os.environ.get("EMERY_CONDA_MIRROR") or "conda-forge"
        client = rattler.Client([rattler.networking.RetryMiddleware()], timeout=DOWNLOAD_TIMEOUT)
        with TemporaryDirectory(dir=self.prefix.parent, ignore_cleanup_errors=True) as scratch:
            try:
                records = await rattler.solve(
                    [channel],
                    [f"{self.name}={self.version}"],
                    gateway=rattler.Gateway(Path(scratch), client=client),
                    virtual_packages=rattler.VirtualPackage.detect(),
                )
                await rattler.install(
                    records,
                    self.prefix,
                    Path(scratch),
                    client=client,
                    execute_link_scripts=False,
                    show_progress=False,
                )
            except (GatewayError, InstallerError, InvalidChannelError, SolverError) as error:
                raise StackError(
                    f"Couldn't download {self.name} {self.version}: {str(error).strip()}\n"
                    "Check the network, set EMERY_CONDA_MIRROR to a mirror of conda-forge that you can reach, "
                    f"or install it and put `{self.command}` on PATH."
                ) from error


def _major_version(program: str) -> int:
    try:
        said = subprocess.run([program, "--version"], capture_output=True, text=True, timeout=30).stdout
    except (OSError, subprocess.TimeoutExpired):
        return 0
    number = re.search(r"\d+", said)
    return int(number[0]) if number else 0


JAVA = Package("openjdk", 25, "java", fits=range(17, 26))
# A data folder opens only with the major version that made it.
POSTGRESQL = Package("postgresql", 18, "postgres", fits=range(18, 19), also_in="/usr/lib/postgresql/18/bin")
