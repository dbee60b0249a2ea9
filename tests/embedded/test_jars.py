import asyncio
import hashlib
import os
import ssl
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest.mock import patch

import pytest

from emery.embedded.errors import StackError
from emery.embedded.jars import Jar, fetch
from tests.deploy.authority import Authority

JAR = Jar("org.example", "broker", "1.0", hashlib.sha256(b"genuine").hexdigest())


class Repository(BaseHTTPRequestHandler):
    def do_GET(self):
        found = self.server.content and self.path == "/org/example/broker/1.0/broker-1.0.jar"
        self.server.downloads += bool(found)
        self.send_response(200 if found else 404)
        self.end_headers()
        self.wfile.write(self.server.content if found else b"")


@pytest.fixture
def mirror(tmp_path):
    """Its certificate is from a private authority that the machine trusts."""
    authority, context = Authority(tmp_path), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*authority.issue("127.0.0.1"))
    with HTTPServer(("127.0.0.1", 0), Repository) as server, patch.dict(os.environ):
        server.socket = context.wrap_socket(server.socket, server_side=True)
        server.content, server.downloads = b"genuine", 0
        for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
            os.environ.pop(name, None)
        os.environ.update(
            XDG_CACHE_HOME=str(tmp_path),
            SSL_CERT_FILE=str(authority.ca),
            EMERY_MAVEN_MIRROR=f"https://127.0.0.1:{server.server_port}/",
        )
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


async def test_starts_at_the_same_time_share_one_download(mirror):
    results = await asyncio.gather(*(fetch([JAR]) for _ in range(3)))
    assert [path.read_bytes() for [path] in results] == [b"genuine"] * 3
    assert mirror.downloads == 1


async def test_a_damaged_jar_is_fetched_again(mirror):
    [path] = await fetch([JAR])
    path.write_bytes(b"genu")
    await fetch([JAR])
    assert path.read_bytes() == b"genuine"


async def test_a_download_with_the_wrong_sum_is_not_kept(mirror, tmp_path):
    mirror.content = b"something else"
    with pytest.raises(StackError, match="wrong SHA-256"):
        await fetch([JAR])
    assert not list(tmp_path.rglob("*.jar"))


async def test_a_mirror_that_the_machine_does_not_trust_is_refused(mirror, tmp_path):
    Authority(tmp_path)  # Takes the place of the trusted one.
    with pytest.raises(StackError, match="CERTIFICATE_VERIFY_FAILED"):
        await fetch([JAR])


async def test_a_failed_download_names_the_file_and_the_mirror_setting(mirror):
    mirror.content = None
    with pytest.raises(StackError, match=r"(?s)broker-1\.0\.jar.*EMERY_MAVEN_MIRROR"):
        await fetch([JAR])


async def test_a_mirrors_password_is_not_shown(mirror):
    mirror.content = None
    os.environ["EMERY_MAVEN_MIRROR"] = f"https://me:hunter2@127.0.0.1:{mirror.server_port}"
    with pytest.raises(StackError, match="right login") as failure:
        await fetch([JAR])
    assert "hunter2" not in str(failure.value)
