"""Kafka's jars, fetched once per user and checked against the sums in kafka.lock."""

import asyncio
import hashlib
import logging
import os
import re
import ssl
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from emery.embedded.errors import StackError
from emery.embedded.files import cache_folder, locked, private_folder

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Jar:
    group: str
    name: str
    version: str
    sha256: str

    @property
    def filename(self) -> str:
        return f"{self.name}-{self.version}.jar"

    def matches(self, path: Path) -> bool:
        return path.exists() and hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256


def kafka_jars() -> list[Jar]:
    lines = Path(__file__).with_name("kafka.lock").read_text().splitlines()
    return [Jar(*line.replace(":", " ").split()) for line in lines if not line.startswith("#")]


async def fetch(jars: list[Jar]) -> list[Path]:
    """Returns each jar's path, downloading those that are missing or damaged."""
    folder = private_folder(cache_folder() / "jars")
    async with locked(folder / "lock"):
        missing = [jar for jar in jars if not jar.matches(folder / jar.filename)]
        if missing:
            log.info("Downloading Kafka (%d files) to %s", len(missing), folder)
            _trust_what_the_machine_trusts()
            logging.getLogger("jgo").setLevel(logging.ERROR)  # It would warn about each file's SHA-1.
        await asyncio.gather(*(asyncio.to_thread(_download, jar, folder) for jar in missing))
    return [folder / jar.filename for jar in jars]


def _trust_what_the_machine_trusts() -> None:
    """jgo uses `requests`, whose own list lacks a company's authority and can only be replaced by variable."""
    if authorities := os.environ.get("CURL_CA_BUNDLE") or ssl.get_default_verify_paths().cafile:
        os.environ.setdefault("REQUESTS_CA_BUNDLE", authorities)


def _download(jar: Jar, folder: Path) -> None:
    from jgo.maven import MavenContext  # Slow to import, and only a first start needs it.

    mirror = os.environ.get("EMERY_MAVEN_MIRROR", "").rstrip("/")
    advice = (
        "Check that EMERY_MAVEN_MIRROR is the URL of a Maven repository, with the right login if it needs one."
        if mirror
        else "Check the network, or set EMERY_MAVEN_MIRROR to a Maven repository that you can reach."
    )
    with TemporaryDirectory(dir=folder) as scratch:
        maven = MavenContext(
            repo_cache=Path(scratch), remote_repos={"mirror": mirror} if mirror else None, timeout=30
        )
        try:
            path = maven.project(jar.group, jar.name).at_version(jar.version).artifact().resolve()
        except (OSError, RuntimeError, ValueError) as error:
            cause = re.sub(r"://\S*@", "://", str(error))  # The URL may hold a login.
            raise StackError(f"Couldn't download {jar.filename}: {cause}\n{advice}") from None
        if not jar.matches(path):
            raise StackError(
                f"The download of {jar.filename} has the wrong SHA-256 sum, so it was not used.\n{advice}"
            )
        path.replace(folder / jar.filename)
