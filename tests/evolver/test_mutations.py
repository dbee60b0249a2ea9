"""A caller's own changes, from the request to a new version."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from tests.evolver.tools import (
    ALSO_FAST,
    FAST,
    LOSES_ORDER,
    SLOW,
    TOTAL,
    judged,
    listed,
    live,
    mutate,
    register,
    register_broken,
)
from tests.reports import events_until, ok


@pytest.fixture
def tenant(stack):
    tenant = stack.tenant()
    register(tenant)
    return tenant


def approve(tenant, mutation, **body):
    return tenant.post(f"/v1/mutations/{mutation['id']}/approve", json=body or None)


def test_a_proven_change_becomes_the_live_version_and_can_be_rolled_back(tenant):
    mutation = mutate(tenant, FAST, "speed")
    assert mutation["sandbox_status"] == "passed"
    assert mutation["evidence"]["speedup"]["low"] > 1.05
    assert mutation["parent_code"] == SLOW
    assert "+    return list(dict.fromkeys(items))\n" in mutation["diff"]
    assert mutation["parent_variant_ids"] == [live(tenant)["variant_id"]]

    assert ok(approve(tenant, mutation))["version"] == "1.1.0"
    skill = live(tenant)
    assert (skill["code"], skill["parent_version"]) == (FAST, "1.0.0")
    assert skill["variant_id"] == mutation["variant_id"]
    assert approve(tenant, mutation).status_code == 409
    assert ok(tenant.post("/v1/skills/unique/rollback"))["code"] == SLOW


def test_a_refuted_change_is_never_approved_and_its_counterexample_becomes_a_case(tenant):
    wrong = mutate(tenant, LOSES_ORDER)
    found = wrong["evidence"]["counterexample"]
    assert (wrong["sandbox_status"], wrong["evidence"]["step"]) == ("failed", "comparison")
    assert approve(tenant, wrong).status_code == 409

    same_fault = mutate(tenant, "def unique(items):\n    return sorted({*items})\n")
    assert same_fault["evidence"]["step"] in ("cases", "withheld")
    assert same_fault["evidence"]["counterexample"]["input"] == found["input"]

    ok(approve(tenant, mutate(tenant, FAST)))
    assert {"input": found["input"], "expected": found["expected"]} in live(tenant)["cases"]


def test_a_change_whose_parent_is_no_longer_live_is_proved_again(tenant):
    first, second = mutate(tenant, FAST), mutate(tenant, ALSO_FAST)
    ok(approve(tenant, first))
    retry = partial(tenant.post, f"/v1/mutations/{second['id']}/approve", headers={"Idempotency-Key": "k"})
    refused = retry()
    assert refused.status_code == 409
    assert "no longer live" in refused.text

    second = judged(tenant, second)
    assert (second["parent_version"], second["parent_code"], second["proofs"]) == ("1.1.0", FAST, 2)
    assert ok(retry())["version"] == ok(retry())["version"] == "1.2.0"
    assert (live(tenant)["version"], live(tenant)["parent_version"]) == ("1.2.0", "1.1.0")


def test_of_two_approvals_at_once_only_one_replaces_the_parent(tenant):
    rivals = [mutate(tenant, FAST), mutate(tenant, ALSO_FAST)]
    with ThreadPoolExecutor() as pool:
        answers = list(pool.map(lambda each: approve(tenant, each).status_code, rivals))
    assert sorted(answers) == [200, 409]
    assert len(live(tenant)["versions"]) == 2


def test_a_person_may_approve_an_unproven_change_and_need_not_make_it_live(tenant):
    mutation = mutate(tenant, FAST, "tokens")
    assert mutation["evidence"]["verdict"] == "unproven"
    assert "No token saving was measured" in mutation["evidence"]["reason"]
    ok(approve(tenant, mutation, live=False))
    assert live(tenant)["version"] == "1.0.0"
    assert [each["origin"]["proven"] for each in live(tenant)["versions"][1:]] == [False]


def test_a_rejected_change_stays_rejected(tenant):
    mutation = mutate(tenant, FAST)
    rejected = ok(tenant.post(f"/v1/mutations/{mutation['id']}/reject", json={"reason": "Too clever."}))
    assert (rejected["review_status"], rejected["review_note"]) == ("rejected", "Too clever.")
    assert approve(tenant, mutation).status_code == 409


def test_a_repeat_is_refused_at_the_screen_and_names_its_twin(tenant):
    first = mutate(tenant, FAST)
    evidence = mutate(tenant, f"# Again.\n{FAST}")["evidence"]
    assert (evidence["verdict"], evidence["step"]) == ("refuted", "screen")
    assert first["id"] in evidence["reason"]


def test_the_events_say_that_code_did_not_parse(tenant):
    assert mutate(tenant, "def unique(items:")["execution_error"]
    fact = events_until(tenant, "mutation_judged")[-1]["data"]
    assert (fact["syntax_error"], fact["ran"]) == (True, False)


def test_the_daily_limit_holds_under_concurrency(tenant):
    def ask(number):
        return tenant.post(
            "/v1/mutations", json={"skill": "unique", "goal": "speed", "code": f"x = {number}"}
        )

    with ThreadPoolExecutor(30) as pool:
        answers = list(pool.map(ask, range(30)))
    refused = [each for each in answers if each.status_code == 429]
    assert (len(refused), len(listed(tenant, "mutations"))) == (20, 10)
    assert all(0 < int(each.headers["Retry-After"]) <= 86400 for each in refused)
    assert tenant.post("/v1/experiments", json={"skill": "unique", "goal": "speed"}).status_code == 429


def test_a_repeated_idempotency_key_makes_one_mutation(tenant):
    request = {"json": {"skill": "unique", "goal": "speed", "code": "x"}, "headers": {"Idempotency-Key": "k"}}
    assert len({ok(tenant.post("/v1/mutations", **request))["id"] for _ in range(2)}) == 1


@pytest.mark.parametrize(
    ("fields", "status", "cause"),
    [
        ({"code": FAST, "skill": "nothing"}, 404, "no skill nothing"),
        ({}, 422, "either `code` or `mutation_prompt`"),
        ({"code": FAST, "goal": "score"}, 422, "needs an `evaluator`"),
        ({"code": FAST, "goal": "score", "evaluator": "x = 1"}, 422, "evaluator can't be used"),
        ({"code": FAST, "agent_id": "novice"}, 403, "needs supervised"),
    ],
)
def test_a_bad_request_names_its_cause(tenant, fields, status, cause):
    answer = tenant.post("/v1/mutations", json={"skill": "unique", "goal": "speed"} | fields)
    assert answer.status_code == status
    assert cause in answer.json()["detail"]


def test_another_tenant_sees_nothing(stack, tenant):
    mutation, other = mutate(tenant, "x = 1"), stack.tenant()
    assert other.get(f"/v1/mutations/{mutation['id']}").status_code == 404
    assert approve(other, mutation).status_code == 404
    assert listed(other, "mutations") == []


def test_five_passed_mutations_make_a_tool_ready_for_synthesis(stack):
    tenant = stack.tenant()
    register_broken(tenant)
    for number in range(5):
        assert tenant.post("/v1/skills/total/synthesis").status_code == 409
        mutate(tenant, f"{TOTAL}\nREVISION = {number}\n", "repair", "total")
    assert ok(tenant.get("/v1/skills/total/synthesis"))["ready"]
    combined = ok(tenant.post("/v1/skills/total/synthesis"))
    assert (combined["goal"], len(combined["parent_mutation_ids"])) == ("repair", 3)
