import json
import re
import secrets
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

from standardwebhooks import Webhook

from tests.deploy.authority import Authority
from tests.deploy.environments import SERVICES
from tests.reports import SURNAMES, fail_twice, ok, settled_candidates, with_intern
from tests.waiting import eventually

SCRAPE = "import urllib.request as r; print(r.urlopen('http://127.0.0.1:9464/metrics').read().decode())"


def execute(tenant, code):
    return ok(tenant.post("/v1/sandbox/execute", json={"code": code, "input_params": {}}))


def runs_on(runner):
    metrics = runner.exec_run(["python", "-c", SCRAPE]).output.decode()
    return float(re.search(r"^emery_sandbox_seconds_count\S* (\S+)", metrics, re.MULTILINE)[1])


def tls_override(folder):
    authority = Authority(folder)
    cert, key = authority.issue(*SERVICES)
    folder.chmod(0o755)
    files = {"EMERY_TLS_CA": authority.ca, "EMERY_TLS_CERT": cert, "EMERY_TLS_KEY": key}
    variables = {name: f"/tls/{path.name}" for name, path in files.items()}
    services = {name: {"environment": variables, "volumes": [f"{folder}:/tls:ro"]} for name in SERVICES}
    (folder / "tls.yml").write_text(json.dumps({"services": services}))
    return folder / "tls.yml"


def test_a_failure_becomes_a_live_skill(tenant):
    fail_twice(with_intern(tenant), SURNAMES)
    eventually(lambda: ok(tenant.get("/v1/candidates"))["items"], 300)
    (candidate,) = settled_candidates(tenant)
    assert candidate["validation_result"]["verdict"] == "proven"
    ok(tenant.post(f"/v1/candidates/{candidate['id']}/approve"))
    call = {"input": {"name": "Frances Allen"}}
    assert ok(tenant.post(f"/v1/skills/{candidate['skill_name']}/invoke", json=call))["result"] == "ALLEN"
    assert ok(tenant.get("/v1/audit"))["items"]
    (variant,) = ok(tenant.get("/v1/variants/top"))["items"]
    assert variant["workflow_definition"]["skill"] == candidate["skill_name"]


def test_only_the_gateway_is_published_and_nothing_of_emery_runs_as_root(compose):
    published = [each.name for each in compose.containers() if any(each.ports.values())]
    assert published == [each.name for each in compose.containers("gateway")]
    (evolver,) = compose.containers("evolver")
    assert evolver.exec_run(["id", "-u"]).output == b"10001\n"
    assert evolver.exec_run(["git", "--version"]).exit_code == 0
    installed = "from importlib.util import find_spec as f; print(bool(f('dspy')), bool(f('pytest')))"
    assert evolver.exec_run(["python", "-c", installed]).output == b"True False\n"


def test_the_native_sandbox_confines_code_in_an_unprivileged_container(compose, tenant):
    (runner,) = compose.containers("sandbox-runner")
    status = runner.exec_run(["cat", "/proc/1/status"]).output.decode()
    assert "CapEff:\t0000000000000000" in status and "Seccomp:\t2" in status

    code = "import tempfile\nwith tempfile.TemporaryFile() as file: result = file.write(b'scratch')"
    allowed = execute(tenant, code)
    assert (allowed["result"], allowed["environment"]) == (7, "native")
    runner.exec_run(["sh", "-c", "echo planted > /var/lib/emery/note"])
    for code, error in [
        ("open('/var/lib/emery/note').read()", "PermissionError"),
        ("open('/var/lib/emery/new', 'w')", "PermissionError"),
        ("import socket; socket.socket()", "Error"),
        ("import os; os.environ['EMERY_SERVICE_TOKEN']", "KeyError"),
        ("bytearray(400_000_000)", "MemoryError"),
    ]:
        assert error in execute(tenant, code)["error"], code


def test_added_runners_take_work_and_removed_ones_are_not_missed(compose, tenant):
    def keep_busy():
        with ThreadPoolExecutor(6) as callers:
            runs = callers.map(execute, [tenant] * 12, ["import time; time.sleep(0.2)"] * 12)
        assert {run["status"] for run in runs} == {"success"}
        return True

    (gateway,) = compose.containers("gateway")
    compose.up("--scale", "sandbox-runner=3")
    runners = compose.containers("sandbox-runner")
    assert len(runners) == 3 and compose.containers("gateway") == [gateway]
    before = list(map(runs_on, runners))
    eventually(
        lambda: keep_busy() and all(runs_on(each) >= n + 3 for each, n in zip(runners, before, strict=True)),
        120,
    )
    compose.up("--scale", "sandbox-runner=1")
    keep_busy()


def test_the_operators_commands_run_in_the_containers(compose):
    inside = ("exec", "-T", "-e", "EMERY_URL=http://127.0.0.1:8470", "gateway")
    created = compose(*inside, "emery", "tenants", "create", "acme")
    with compose.client(re.search(r"emery_[\w-]{43}", created)[0]) as acme:
        ok(acme.get("/v1/settings"))
    assert "memento is up to date" in compose("exec", "-T", "memento", "emery", "migrate", "memento")
    assert "Rebuilt fitness" in compose("exec", "-T", "fitness", "emery", "rebuild", "fitness")


def test_a_placeholder_secret_is_refused(compose):
    options = ["--rm", "--no-deps", "-T", "-e", "EMERY_SECRET_KEY=please-change-me-now"]
    assert "EMERY_SECRET_KEY: is a placeholder" in compose("run", *options, "advisor", check=False)


def test_data_outlasts_new_containers_with_new_secrets_and_tls(compose, tenant, tmp_path):
    variant = ok(tenant.post("/v1/variants", json={"agent_id": "agent", "workflow_definition": {}}))
    old = compose.secrets
    compose.variables |= {
        "EMERY_SERVICE_TOKEN": secrets.token_hex(),
        "EMERY_SECRET_KEY": f"{secrets.token_hex()},{old['EMERY_SECRET_KEY']}",
        "EMERY_ADMIN_KEY": f"{secrets.token_hex()},{old['EMERY_ADMIN_KEY']}",
    }
    compose.variables["COMPOSE_FILE"] += f":{tls_override(tmp_path)}"
    compose.up()

    for key in compose.variables["EMERY_ADMIN_KEY"].split(","):
        with compose.client(key) as admin:
            ok(admin.post("/v1/tenants", json={"name": "later"}))
    body, now = (
        json.dumps({"variant_id": variant["id"], "signals": {"invoice_created": True}}),
        datetime.now(UTC),
    )
    signature = Webhook(tenant.webhook_secret).sign("1", now, body)
    headers = {
        "webhook-id": "1",
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": signature,
    }
    ok(tenant.post(f"/v1/webhooks/{tenant.id}/fitness", content=body, headers=headers))
    assert ok(tenant.get(f"/v1/variants/{variant['id']}"))["evaluation_status"] == "evaluated"
    assert execute(tenant, "result = 6 * 7")["result"] == 42
