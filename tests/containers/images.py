"""Stand-ins for the public images, made from Debian's packages and from the servers that `emery up` runs."""

import asyncio
import shutil
import subprocess
import sys
from pathlib import Path

from emery.embedded import jars
from emery.embedded.binaries import JAVA, POSTGRESQL

ROOT = Path(__file__).parents[2]
STAND_INS = Path(__file__).parent / "stand_ins"
CACHE = Path.home() / ".cache" / "emery" / "containers"
BASE = "emery-test-base"
# The engine has no network, so pip, uv and apt find their packages inside the base.
BASE_FILE = """
FROM scratch
ADD debian.tar /
COPY wheels /wheels
ENV PATH=/usr/sbin:/usr/bin PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels UV_OFFLINE=1 UV_FIND_LINKS=/wheels
RUN echo 'Acquire::Retries "0";' > /etc/apt/apt.conf.d/offline
"""
KAFKA_FILE = f"""
FROM {BASE}
COPY program /opt/java
COPY jars /opt/kafka
COPY start /
RUN install --directory --owner 1000 /var/lib/kafka/data
USER 1000
CMD ["/start"]
"""
POSTGRES_FILE = f"""
FROM {BASE}
COPY program /opt/postgres
COPY start /
RUN useradd postgres && install --directory --owner postgres /var/lib/postgresql
# It looks for time zones where it was installed.
RUN install --directory {POSTGRESQL.prefix.parent} && ln -s /opt/postgres {POSTGRESQL.prefix} && chmod a+x {Path.home()}
ENV PATH=/opt/postgres/bin:$PATH
USER postgres
STOPSIGNAL SIGINT
ENTRYPOINT ["/start"]
"""


def base_context():
    folder = _context("base", BASE_FILE)
    if not (folder / "debian.tar").exists():
        download = (
            'chroot "$1" apt-get install --yes --download-only --no-install-recommends git libseccomp2 tini'
        )
        options = [
            "--variant=apt",
            "--include=python3-venv",
            "--skip=cleanup/apt",
            f"--customize-hook={download}",
        ]
        subprocess.run(["mmdebstrap", *options, "bookworm", folder / "draft.tar"], check=True)
        (folder / "draft.tar").rename(folder / "debian.tar")
    _download_wheels(folder / "wheels")
    return folder


def kafka_context():
    folder = _context("kafka", KAFKA_FILE)
    _copy(JAVA, folder)
    (folder / "jars").mkdir(exist_ok=True)
    for jar in asyncio.run(jars.fetch(jars.kafka_jars())):
        shutil.copyfile(jar, folder / "jars" / jar.name)
    shutil.copy(STAND_INS / "kafka", folder / "start")
    return folder


def postgres_context():
    folder = _context("postgres", POSTGRES_FILE)
    _copy(POSTGRESQL, folder)
    shutil.copy(STAND_INS / "postgres", folder / "start")
    return folder


def _copy(package, folder):
    asyncio.run(package.fetch())
    shutil.rmtree(folder / "program", ignore_errors=True)
    shutil.copytree(package.prefix, folder / "program", symlinks=True)


def _context(name, dockerfile):
    folder = CACHE / name
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "Dockerfile").write_text(dockerfile)
    return folder


def _download_wheels(folder):
    resolve = [
        Path(sys.executable).with_name("uv"),
        "pip",
        "compile",
        "--quiet",
        "--constraints=requirements.lock",
    ]
    wanted = ["--python-version=3.11", "pyproject.toml", "-", "--extra=server", "--extra=programs"]
    pins = subprocess.check_output([*resolve, *wanted], input=b"hatchling", cwd=ROOT)
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--python-version=3.11"]
    subprocess.run([*download, f"--dest={folder}", "--requirement=/dev/stdin"], input=pins, check=True)


if __name__ == "__main__":
    for prepare in (base_context, kafka_context, postgres_context):
        print("Prepared", prepare())
