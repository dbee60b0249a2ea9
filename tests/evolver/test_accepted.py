"""Differences that a reviewer allows."""

import os
import subprocess

import pytest

from tests.evolver.tools import listed, live, mutate, register
from tests.fixtures.stack import EMERY
from tests.reports import ok

CAREFUL = "def first(items: list[int]):\n    if not items:\n        return None\n    return items[0]\n"
HASTY = "def first(items: list[int]):\n    return items[0]\n"
NEVER_EMPTY = {"when": "not items", "because": "It is never empty."}


@pytest.fixture
def tenant(stack):
    tenant = stack.tenant()
    register(tenant, CAREFUL, "first", [])
    return tenant


def accept(client, **fields):
    return client.post("/v1/skills/first/accepted", json=NEVER_EMPTY | fields)


def test_an_accepted_difference_refutes_no_more_and_any_other_still_does(tenant):
    def evidence(code):
        return mutate(tenant, code, skill="first")["evidence"]

    last = HASTY.replace("[0]", "[-1] if items else None")
    assert evidence(HASTY)["counterexample"]["input"] == {"items": []}
    other = evidence(last)["counterexample"]["input"]
    assert ok(accept(tenant))["accepted"] == [NEVER_EMPTY]

    again = mutate(tenant, HASTY, skill="first")
    assert again["evidence"]["verdict"] == "proven", again["evidence"]
    assert any(NEVER_EMPTY["because"] in note for note in again["evidence"]["notes"])
    assert evidence(last)["step"] == "cases"

    ok(tenant.post(f"/v1/mutations/{again['id']}/approve"))
    skill = live(tenant, "first")
    assert (skill["version"], skill["accepted"]) == ("1.1.0", [NEVER_EMPTY])
    assert [case["input"] for case in skill["cases"]] == [other]
    assert evidence(HASTY.replace("[0]", "[0] if items else 0"))["verdict"] == "proven"


def test_it_takes_a_reviewer_an_expression_and_a_reason_and_is_audited(stack, tenant):
    agent = stack.client(ok(tenant.post("/v1/keys", json={"role": "report"}))["api_key"])
    assert accept(agent).status_code == 403
    assert accept(stack.tenant()).status_code == 404
    for fields in [
        {"because": " "},
        *({"when": each} for each in ("x = 1", "(yield)", "a\0", "(" * 999, "")),
    ]:
        assert accept(tenant, **fields).status_code == 422, fields

    ok(accept(tenant))
    command = [EMERY, "skills", "accept", "first", "not items", "--because", "Callers check."]
    connection = {"EMERY_URL": stack.url, "EMERY_API_KEY": tenant.api_key}
    subprocess.run(command, env=os.environ | connection, check=True)
    assert live(tenant, "first")["accepted"] == [{"when": "not items", "because": "Callers check."}]
    assert "where `not items`: Callers check." in listed(tenant, "audit")[0]["reason"]
