"""What may be fetched. The private repository is on a loopback server that the test starts."""

import base64
import os
import shutil
import subprocess
import threading
import time
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from emery.evolver.repositories.clone import remove_idle
from emery.evolver.repositories.remote import Remote
from emery.rpc.errors import Invalid
from tests.programs.repos import Client, commit_all, git

TOKEN = f"token-{uuid.uuid4().hex}"
CREDENTIALS = base64.b64encode(f"x-access-token:{TOKEN}".encode()).decode()


class GitHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        if self.path.startswith("/moved"):
            return self.answer(302, f"Location: {self.path.replace('moved', 'repo')}")
        if self.headers["Authorization"] != f"Basic {CREDENTIALS}":
            return self.answer(401, 'WWW-Authenticate: Basic realm="git"')
        path, _, query = self.path.partition("?")
        variables = {
            "PATH": os.environ["PATH"],
            "GIT_PROJECT_ROOT": self.server.root,
            "GIT_HTTP_EXPORT_ALL": "1",
            "GIT_PROTOCOL": self.headers.get("Git-Protocol", ""),
            "REQUEST_METHOD": self.command,
            "PATH_INFO": path,
            "QUERY_STRING": query,
            "CONTENT_TYPE": self.headers.get("Content-Type", ""),
        }
        request = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        reply = subprocess.run(
            ["git", "http-backend"], input=request, env=variables, capture_output=True
        ).stdout
        self.wfile.write(b"HTTP/1.0 200 OK\r\n" + reply)
        return None

    do_POST = do_GET

    def answer(self, status, header):
        self.wfile.write(f"HTTP/1.0 {status} No\r\n{header}\r\n\r\n".encode())


@pytest.fixture
def server(repo):
    with ThreadingHTTPServer(("127.0.0.1", 0), GitHandler) as server:
        server.root, server.paths, server.url = repo.parent, [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def refusal(tenant, url, **fields):
    response = tenant.post("/connect-git", json={"repo_url": url, **fields})
    assert response.status_code == 422
    return response.json()["detail"]


def test_a_private_repository_needs_its_token_which_is_stored_nowhere_readable(tenant, server, model_stack):
    url = f"{server.url}/repo"
    assert "needs a token" in refusal(tenant, url)
    assert "token was refused" in refusal(tenant, url, token="wrong")
    client = Client(tenant, url, token=TOKEN)
    shutil.rmtree(model_stack.data / "services" / "evolver" / "clones")
    assert client.output()["said"] == "hello world"
    places = [model_stack.data / name for name in ["kafka", "logs", "services"]]

    def stored(text):
        return subprocess.run(["grep", "-rqsF", text, *places]).returncode == 0

    assert stored(client.id)
    assert not stored(TOKEN)
    assert not stored(CREDENTIALS)


def test_a_redirect_is_not_followed(tenant, server):
    assert "redirects aren't followed" in refusal(tenant, f"{server.url}/moved", token=TOKEN)
    assert all(path.startswith("/moved") for path in server.paths)


def test_a_branch_can_be_chosen_and_a_missing_one_is_named(tenant, repo, tmp_path):
    git(repo, "branch", "stable")
    (repo / "program.json").unlink()
    commit_all(repo)
    assert Client(tenant, repo.as_uri(), branch="stable").output()["rule"] == "One."
    assert "couldn't find remote ref lost" in refusal(tenant, repo.as_uri(), branch="lost")
    assert "does not appear to be a git repository" in refusal(tenant, (tmp_path / "lost").as_uri())


def test_a_step_waits_for_no_remote_that_is_gone(client, repo, model_stack):
    shutil.rmtree(model_stack.data / "services" / "evolver" / "clones")
    away = repo.rename(repo.with_name("away"))
    assert client.post("a").status_code == 503
    away.rename(repo)
    assert client.output("a")["rule"] == "One."


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("--upload-pack=true", "must look like"),
        ("ext::true", "must look like"),
        ("git@git.example:a/b", "must look like"),
        ("ssh://git.example/a", "must look like"),
        ("https://git.example/a\n", "must look like"),
        ("https://other.example#git.example/a", "must look like"),
        ("https://me:secret@git.example/a", "can't hold credentials"),
        ("https://git.example.other.example/a", "isn't allowed"),
        ("https://git.example:8443/a", "isn't allowed"),
        ("http://git.example/a", "isn't allowed"),
        ("http://127.0.0.1/a", "isn't allowed"),
        ("file:///srv/repo", "only under `emery up`"),
        ("/srv/repo", "only under `emery up`"),
    ],
)
def test_a_deployment_fetches_only_from_the_operators_hosts(url, cause):
    with pytest.raises(Invalid, match=cause) as refused:
        Remote.checked(url, None, ["git.example"], local=False)
    assert "secret" not in refused.value.detail


def test_a_listed_host_is_allowed_in_any_case():
    assert Remote.checked("HTTPS://Git.Example/A.git", None, ["git.example"], local=False).protocol == "https"


async def test_only_idle_clones_are_removed(tmp_path):
    for name, age in [("idle", 200), ("used", 10)]:
        (tmp_path / name / "objects").mkdir(parents=True)
        os.utime(tmp_path / name, (time.time() - age,) * 2)
    await remove_idle(tmp_path, 100)
    assert os.listdir(tmp_path) == ["used"]
