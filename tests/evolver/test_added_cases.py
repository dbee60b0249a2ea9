"""Cases that a person adds to a skill later."""

import os
import subprocess

from tests.evolver.tools import OFF_BY_ONE, TOTAL, TOTAL_CASES, live, mutate, register
from tests.fixtures.stack import EMERY
from tests.reports import ok

PATH = "/v1/skills/total/cases"


def test_added_cases_bind_later_changes_in_every_version(stack):
    tenant = stack.tenant()
    register(tenant, OFF_BY_ONE, "total", [])
    assert mutate(tenant, TOTAL, "repair", "total")["evidence"]["verdict"] == "unproven"
    ok(tenant.post(PATH, json={"cases": [*TOTAL_CASES, {"input": {"n": 2}, "expected": 99}]}))
    assert mutate(tenant, TOTAL, "repair", "total")["evidence"]["verdict"] == "refuted"

    corrected = {"input": {"n": 2}, "expected": 3}
    assert ok(tenant.post(PATH, json={"cases": [corrected]}))["cases"] == [*TOTAL_CASES, corrected]
    repair = mutate(tenant, TOTAL, "repair", "total")
    assert repair["evidence"]["verdict"] == "proven"
    ok(tenant.post(f"/v1/mutations/{repair['id']}/approve"))
    assert (live(tenant, "total")["version"], len(live(tenant, "total")["cases"])) == ("1.1.0", 7)
    assert len(ok(tenant.post("/v1/skills/total/rollback", json={}))["cases"]) == 7


def test_it_takes_a_reviewer_and_a_case_and_the_command_reads_a_file(stack, tmp_path):
    tenant = stack.tenant()
    register(tenant, OFF_BY_ONE, "total", [])
    agent = stack.client(ok(tenant.post("/v1/keys", json={"role": "report"}))["api_key"])
    assert agent.post(PATH, json={"cases": TOTAL_CASES}).status_code == 403
    assert tenant.post(PATH, json={"cases": []}).status_code == 422
    (file := tmp_path / "cases.csv").write_text("n;expected\n3;6\n")
    connection = {"EMERY_URL": stack.url, "EMERY_API_KEY": tenant.api_key}
    subprocess.run([EMERY, "skills", "add-cases", "total", file], env=os.environ | connection, check=True)
    assert live(tenant, "total")["cases"] == [{"input": {"n": 3}, "expected": 6}]
    many = [{"input": {"n": -n}, "expected": 0} for n in range(1000)]
    assert tenant.post(PATH, json={"cases": many}).status_code == 409
