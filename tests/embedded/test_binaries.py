import asyncio
import hashlib
import io
import json
import subprocess
import tarfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from emery.embedded.binaries import Package
from emery.embedded.errors import StackError

ARCHIVE = "noarch/server-3.1-0.tar.bz2"
RECORD = {"name": "server", "version": "3.1", "build": "0", "build_number": 0, "subdir": "noarch"}


def script(says):
    return f"#!/bin/sh\necho '{says}'\n".encode()


def archive_of(program):
    paths = {"paths_version": 1, "paths": [{"_path": "bin/server", "path_type": "hardlink"}]}
    files = {"info/index.json": json.dumps(RECORD).encode(), "info/paths.json": json.dumps(paths).encode()}
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:bz2") as archive:
        for name, content in (files | {"bin/server": program}).items():
            member = tarfile.TarInfo(name)
            member.size, member.mode = len(content), 0o755
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


class Channel(SimpleHTTPRequestHandler):
    def log_request(self, *_):
        self.server.downloads += self.command == "GET" and self.path.endswith(ARCHIVE)


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    folder, archive = tmp_path / "channel", archive_of(script("fetched 3.1"))
    (folder / "noarch").mkdir(parents=True)
    (folder / ARCHIVE).write_bytes(archive)
    listed = {"server-3.1-0.tar.bz2": RECORD | {"sha256": hashlib.sha256(archive).hexdigest()}}
    (folder / "noarch" / "repodata.json").write_text(json.dumps({"packages": listed}))
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Channel, directory=tmp_path)) as server:
        server.downloads, server.archive = 0, folder / ARCHIVE
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        monkeypatch.setenv("EMERY_CONDA_MIRROR", f"http://127.0.0.1:{server.server_port}/channel")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


async def provided(version=3, also_in=""):
    package = Package("server", version, "server", fits=range(2, 4), also_in=also_in)
    await package.provide()
    return subprocess.check_output([package.path()], text=True).strip()


async def test_starts_at_the_same_time_share_one_download(mirror):
    assert await asyncio.gather(*(provided() for _ in range(3))) == ["fetched 3.1"] * 3
    assert mirror.downloads == 1


@pytest.mark.parametrize(("says", "used"), [("own 2.9", True), ("own 1.3", False), ("no such option", False)])
@pytest.mark.parametrize("on_path", [True, False])
async def test_the_machines_own_is_used_if_its_version_fits(
    mirror, tmp_path, monkeypatch, says, used, on_path
):
    (tmp_path / "server").write_bytes(script(says))
    (tmp_path / "server").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path if on_path else tmp_path / "channel"))
    assert await provided(also_in="" if on_path else str(tmp_path)) == (says if used else "fetched 3.1")
    assert mirror.downloads == (not used)


async def test_a_cache_that_has_moved_is_fetched_again(mirror, tmp_path, monkeypatch):
    await provided()
    monkeypatch.setenv("XDG_CACHE_HOME", str((tmp_path / "cache").rename(tmp_path / "moved")))
    assert await provided() == "fetched 3.1" and mirror.downloads == 2


async def test_a_program_that_was_deleted_is_fetched_again(mirror, tmp_path):
    await provided()
    next((tmp_path / "cache").rglob("bin/server")).unlink()
    assert await provided() == "fetched 3.1"


async def test_a_download_with_the_wrong_sum_is_not_used(mirror):
    genuine = mirror.archive.read_bytes()
    mirror.archive.write_bytes(archive_of(script("something else")))
    with pytest.raises(StackError, match="Couldn't download server 3"):
        await provided()
    mirror.archive.write_bytes(genuine)
    assert await provided() == "fetched 3.1"


async def test_a_failed_download_names_the_program_and_the_ways_out(mirror):
    with pytest.raises(StackError, match=r"(?s)server 4.*EMERY_CONDA_MIRROR.*`server` on PATH"):
        await provided(version=4)
