import json

import pytest

from tests.outcomes import decisions, new_variant
from tests.reports import ok

REASONS = ["first", 'a "line"\nbreak\u2028and <b>markup</b>', "third"]


@pytest.fixture(scope="module")
def tenant(stack):
    tenant = stack.tenant()
    for reason in REASONS:
        ok(tenant.post(f"/v1/variants/{new_variant(tenant)}/prune", json={"reason": reason}))
    ok(tenant.put("/v1/agents/clerk", json={"maturity": "intern"}))
    return tenant


def test_the_trail_holds_recorded_and_implied_decisions_newest_first(tenant):
    trail = decisions(tenant)
    assert [each["phase"] for each in trail] == ["maturity", *["pruning"] * 3, "settings", "access", "access"]
    assert trail[0]["actor"] == ok(tenant.get("/v1/keys"))["items"][0]["id"]


def test_filters_narrow_the_trail(tenant):
    third, second, first = decisions(tenant, phase="pruning")
    assert decisions(tenant, subject=second["subject"]) == [second]
    assert decisions(tenant, since=first["time"], until=third["time"]) == [second, first]
    assert [each["subject"] for each in decisions(tenant, agent_id="clerk")] == ["clerk"]
    assert decisions(tenant, result="failed") == []


def test_pages_add_up_to_the_trail(tenant):
    page = ok(tenant.get("/v1/audit?limit=4"))
    rest = ok(tenant.get("/v1/audit", params={"limit": 4, "cursor": page["next"]}))
    assert (page["items"] + rest["items"], rest["next"]) == (decisions(tenant), None)


@pytest.mark.parametrize("query", ["cursor=nonsense", "since=yesterday", "since=0001-01-01T00:00:00%2B14:00"])
def test_a_bad_filter_is_refused(tenant, query):
    assert tenant.get(f"/v1/audit?{query}").status_code == 422


def test_the_export_has_one_line_for_each_decision(tenant):
    lines = tenant.get("/v1/audit/export?phase=pruning").text.splitlines()
    assert [json.loads(line) for line in lines] == decisions(tenant, phase="pruning")
    assert [json.loads(line)["reason"] for line in lines] == REASONS[::-1]
