import json

import pytest
from typer.testing import CliRunner

from emery.cli.main import app
from tests.reports import SURNAMES, fail_twice, settled_candidates


@pytest.fixture
def tenant(stack):
    return stack.tenant()


@pytest.fixture
def emery(stack, tenant):
    def run(*arguments, exit_code=0, **env):
        env = {"EMERY_URL": stack.url, "EMERY_API_KEY": tenant.api_key, **env}
        result = CliRunner().invoke(app, arguments, env=env, catch_exceptions=False)
        assert result.exit_code == exit_code, result.output
        return result.output

    return run


def test_a_reviewer_takes_a_candidate_from_the_queue_to_a_call(emery, tenant, tmp_path):
    assert emery("review") == "Nothing waits for review.\n"
    emery("agents", "set", "agent", "intern")
    fail_twice(tenant, SURNAMES, "Find the surname \x1b[2J[bold]")
    candidate_id = settled_candidates(tenant)[0]["id"]

    assert candidate_id in emery("review")
    shown = emery("review", "show", candidate_id)
    assert "Proven." in shown
    assert "surname \\x1b[2J[bold]" in shown
    name = json.loads(emery("review", "approve", candidate_id, "--json"))["skill_name"]
    assert "promoted" in emery("review", "reject", candidate_id, exit_code=1)

    assert name in emery("skills", "-q", "surnames")
    assert "live" in emery("skills", "show", name)
    assert emery("skills", "invoke", name, '{"name": "Frances Allen"}') == '"ALLEN"\n'
    assert "TypeError" in emery("skills", "invoke", name, exit_code=1)
    assert candidate_id in emery("lineage", name)
    assert "a reviewer approved it" in emery("audit", "--subject", candidate_id)
    assert "emery lineage" in emery("audit", "--subject", name)
    emery("skills", "export", str(tmp_path))
    assert len(list(tmp_path.glob("*/SKILL.md"))) == 1
    assert "isn't empty" in emery("skills", "export", str(tmp_path), exit_code=1)


def test_exit_codes_tell_the_causes_apart(emery, tmp_path):
    key = emery("keys", "create", "agent").strip()
    assert "admin role" in emery("settings", "auto_promote=true", EMERY_API_KEY=key, exit_code=5)
    assert "no skill" in emery("skills", "show", "nothing", exit_code=6)
    emery("settings", "auto_promote", exit_code=2)
    assert "auto_promote" in emery("settings", "promote=true", exit_code=2)
    emery("up", "--brokers", "2", exit_code=2)
    emery("rebuild", "nobody", exit_code=2)
    assert "emery up" in emery("audit", EMERY_URL=None, EMERY_DATA_DIR=str(tmp_path), exit_code=4)
    assert "emery up" in emery("rebuild", "fitness", "--data", str(tmp_path), exit_code=4)


def test_the_doctor_checks_every_service_and_says_what_to_do(emery, stack):
    made = json.loads(emery("tenants", "create", "new", "--json", EMERY_ADMIN_KEY=stack.connection.admin_key))
    assert made["id"] in emery("tenants", EMERY_ADMIN_KEY=stack.connection.admin_key)
    checks = {
        each["name"]: each for each in json.loads(emery("doctor", "--json", EMERY_API_KEY=made["api_key"]))
    }
    assert "emery settings enabled=true" in checks["gateway"]["detail"]
    assert {
        checks[name]["status"] for name in ("reflection", "memento", "evolver", "advisor", "sandbox")
    } == {"ok"}
    assert "revoked" in emery("doctor", EMERY_API_KEY="wrong", exit_code=1)


def test_the_audit_trail_takes_a_skills_name(emery, tenant):
    skill = {"name": "one", "code": "def one(): return 1", "entry_point": "one"}
    skill_id = tenant.post("/v1/skills", json=skill).json()["id"]
    assert skill_id in emery("audit", "--subject", "one")
