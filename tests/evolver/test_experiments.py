"""Experiments with no model, and the executions that set them off."""

from tests.evolver.tools import (
    HEAVY,
    TOTAL_CASES,
    ended,
    execution,
    listed,
    live,
    register,
    register_broken,
    start,
)
from tests.reports import events_until, ok
from tests.waiting import eventually


def autonomous(tenant):
    ok(tenant.put("/v1/agents/agent", json={"maturity": "autonomous"}))
    return tenant


def report(tenant, *executions):
    ok(tenant.post("/v1/events/skill-executions", json=executions))


def test_a_slow_call_leads_to_a_faster_live_version_with_no_person(stack):
    tenant = autonomous(stack.tenant(auto_promote=True))
    register(tenant)
    report(tenant, execution(execution_seconds=6.5, input=HEAVY))
    (experiment,) = listed(tenant, "experiments")
    experiment = ended(tenant, experiment)
    assert (experiment["goal"], experiment["status"]) == ("speed", "completed")

    eventually(lambda: live(tenant)["version"] == "1.1.0")
    skill = live(tenant)
    assert skill["workload"] == [HEAVY]
    assert (skill["origin"]["id"], skill["origin"]["agent_id"]) == (experiment["best_mutation_id"], "agent")


def test_with_no_workload_search_is_given_inputs_grown_from_the_cases(stack):
    tenant = stack.tenant()
    counts = "def counts(items: list[int]):\n    return [items.count(item) for item in items]\n"
    cases = [{"input": {"items": [n, 0, n]}, "expected": [2, 1, 2]} for n in range(1, 4)]
    register(tenant, counts, "counts", cases)
    assert ended(tenant, start(tenant, "counts", "speed", iterations=1))["best_mutation_id"]


def test_search_repairs_a_skill_and_a_second_experiment_reuses_the_result(stack):
    tenant = stack.tenant()
    register_broken(tenant)
    first = ended(tenant, start(tenant, "total", "repair"))
    assert [(row["proposer"], row["verdict"]) for row in first["progress"]] == [("search", "proven")]
    assert live(tenant, "total")["version"] == "1.0.0"

    second = ended(tenant, start(tenant, "total", "repair"))
    assert (second["best_mutation_id"], second["iterations"]) == (first["best_mutation_id"], 0)
    assert [each["proofs"] for each in listed(tenant, "mutations")] == [2]


def test_an_unproven_repair_is_no_winner(stack):
    tenant = stack.tenant(auto_promote=True)
    register_broken(tenant, TOTAL_CASES[:2])
    experiment = ended(tenant, start(tenant, "total", "repair", iterations=1))
    assert [row["verdict"] for row in experiment["progress"]] == ["unproven"]
    assert experiment["best_mutation_id"] is None


def test_a_search_that_finds_nothing_records_no_mutation_and_says_why(stack):
    tenant = stack.tenant()
    register(tenant)
    experiment = ended(tenant, start(tenant, "unique", "tokens"))
    assert (experiment["status"], experiment["iterations"]) == ("completed", 0)
    assert "No model is configured" in experiment["reason"]
    assert listed(tenant, "mutations") == []


def test_every_complaint_that_starts_nothing_is_explained_once(stack):
    tenant = autonomous(stack.tenant())
    register(tenant)
    costly = {"token_usage": 5001}
    report(tenant, *(execution(execution_seconds=5, token_usage=5000) for _ in range(100)))
    for _ in range(2):
        report(tenant, *(execution(agent="novice", **costly) for _ in range(500)))
        report(tenant, execution("nothing", success=False))
        report(tenant, execution(success=False, skill_version="0.9.0"))
    assert listed(tenant, "experiments") == []

    report(tenant, *(execution(**costly) for _ in range(500)))
    (experiment,) = listed(tenant, "experiments")
    ended(tenant, experiment)
    report(tenant, execution(**costly), execution(success=False))
    assert len(listed(tenant, "experiments")) == 1

    ok(tenant.post("/v1/mutations", json={"skill": "unique", "goal": "speed", "code": "x"}))
    events = events_until(tenant, "mutation_created")
    reasons = [each["data"]["reason"] for each in events if each["data"].get("result") == "skipped"]
    for cause in ("needs autonomous", "no skill nothing", "ran unique (0.9.0)", "cool-down"):
        assert sum(cause in reason for reason in reasons) == 1
    assert len(reasons) <= 5  # The 500 may have come in two polls, the second while the experiment ran.
