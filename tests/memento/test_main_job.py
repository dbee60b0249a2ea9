"""From repeated failures to a live skill, with no model."""

from concurrent.futures import ThreadPoolExecutor

from tests.reports import (
    SURNAMES,
    events_until,
    fail_twice,
    ok,
    patterns,
    settled_candidates,
    task,
    with_intern,
)


def test_repeated_failures_become_a_proven_live_skill(stack):
    tenant = with_intern(stack.tenant())
    tasks = fail_twice(tenant, SURNAMES)

    (candidate,) = settled_candidates(tenant)
    assert candidate["validation_status"] == "validated"
    assert candidate["validation_result"]["verdict"] == "proven"
    assert candidate["skill_name"] == "auto_process_invoice_email"
    assert candidate["source_episode_id"] == tasks[1]["episode_id"]
    assert (len(candidate["shown_cases"]), len(candidate["withheld_cases"])) == (4, 2)
    assert ok(tenant.get("/v1/skills"))["items"] == []

    promoted = ok(tenant.post(f"/v1/candidates/{candidate['id']}/approve"))
    assert (promoted["validation_status"], promoted["fitness_score"]) == ("promoted", 1.0)
    assert tenant.post(f"/v1/candidates/{candidate['id']}/approve").status_code == 409
    (skill,) = ok(tenant.get("/v1/skills", params={"q": "invoices"}))["items"]
    assert (skill["version"], skill["origin"]["gap_score"]) == ("1.0.0", 0.4)
    invoked = ok(tenant.post(f"/v1/skills/{skill['name']}/invoke", json={"input": {"name": "Frances Allen"}}))
    assert (invoked["status"], invoked["result"]) == ("success", "ALLEN")
    assert ok(tenant.get("/v1/agents/agent"))["promoted_changes"] == 1


def test_one_trace_follows_a_failure_to_its_promotion(stack):
    tenant = with_intern(stack.tenant(auto_promote=True))
    trace_id = "4bf92f3577b34da6a3ce929d0e0e4736"
    tenant.headers["traceparent"] = f"00-{trace_id}-00f067aa0ba902b7-01"
    fail_twice(tenant, SURNAMES)
    del tenant.headers["traceparent"]

    events = {event["type"]: event for event in events_until(tenant, "candidate_promoted")}
    for step in ("task_reported", "pattern_raised", "candidate_tried", "candidate_promoted"):
        assert trace_id in events[step]["traceparent"]
    assert events["pattern_raised"]["causeid"] == events["task_reported"]["id"]


def test_auto_promote_leaves_an_unproven_candidate_to_a_reviewer(stack):
    tenant = with_intern(stack.tenant(auto_promote=True))
    fail_twice(tenant, SURNAMES[:2])
    (candidate,) = settled_candidates(tenant)
    assert (candidate["validation_status"], candidate["validation_result"]["verdict"]) == (
        "validated",
        "unproven",
    )

    validated = ok(tenant.post(f"/v1/candidates/{candidate['id']}/validate", json={"cases": SURNAMES[2:]}))
    assert validated["validation_status"] == "promoted"
    assert validated["generated_code"] == candidate["generated_code"]


def test_a_reviewers_case_can_refute_a_candidate_and_then_it_cannot_be_approved(stack):
    tenant = with_intern(stack.tenant())
    fail_twice(tenant, SURNAMES)
    url = f"/v1/candidates/{settled_candidates(tenant)[0]['id']}"
    case = {"input": {"name": "Prince"}, "expected": "(no surname)"}

    refuted = ok(tenant.post(f"{url}/validate", json={"cases": [case]}))
    assert refuted["validation_status"] == "failed"
    assert refuted["validation_result"]["counterexample"]["input"] == case["input"]
    assert tenant.post(f"{url}/approve").status_code == 409
    assert ok(tenant.post(f"{url}/reject"))["validation_status"] == "rejected"


def test_when_nothing_is_found_the_record_says_why_and_a_later_failure_revives_the_pattern(stack):
    tenant = with_intern(stack.tenant())
    fail_twice(tenant, [])
    (failed,) = settled_candidates(tenant)
    assert (failed["validation_status"], failed["generated_code"]) == ("failed", None)
    assert "No model is configured" in failed["reason"]

    ok(tenant.post("/v1/events/tasks", json=task(examples=SURNAMES)))
    revived, _ = settled_candidates(tenant, 2)
    assert (revived["validation_status"], revived["pattern_id"]) == ("validated", failed["pattern_id"])


def test_no_skill_is_made_where_a_live_one_passes_the_cases_and_none_is_overwritten(stack):
    tenant = with_intern(stack.tenant(auto_promote=True))
    code = "def last(name):\n    return name.split()[-1].upper()\n"
    ok(tenant.post("/v1/skills", json={"name": "auto_find_first_name", "code": code, "entry_point": "last"}))
    fail_twice(tenant, SURNAMES)
    assert "already passes" in patterns(tenant, "handled")[0]["reason"]
    assert ok(tenant.get("/v1/candidates"))["items"] == []

    first_names = [case | {"expected": case["input"]["name"].split()[0]} for case in SURNAMES]
    fail_twice(tenant, first_names, "Find the first name")
    assert settled_candidates(tenant)[0]["skill_name"] == "auto_find_first_name_2"
    assert ok(tenant.get("/v1/skills/auto_find_first_name"))["code"] == code


def test_a_gate_holds_a_pattern_and_says_why(stack):
    off, student = with_intern(stack.tenant(enabled=False)), stack.tenant()
    for tenant, reason in ((off, "auto_dev.enabled is off"), (student, "needs intern")):
        fail_twice(tenant, SURNAMES)
        assert reason in patterns(tenant, "held")[0]["reason"]
        assert ok(tenant.get("/v1/candidates"))["items"] == []


def test_an_episode_id_counts_once_and_the_threshold_is_the_one_just_set(stack):
    tenant = stack.tenant(failure_threshold=3)
    repeated = task()
    ok(tenant.post("/v1/events/tasks", json=[repeated, repeated, task(), repeated, task()]))
    raised = events_until(tenant, "pattern_raised")[-1]["data"]
    assert len(set(raised["episode_ids"])) == 3


def test_thirty_requests_at_once_against_a_limit_of_ten_get_exactly_ten(stack):
    tenant = stack.tenant(max_skill_candidates_per_day=10, max_skill_candidates_per_hour=99)
    episode = task()
    ok(tenant.post("/v1/events/tasks", json=episode))
    with ThreadPoolExecutor(30) as pool:
        body = {"episode_id": episode["episode_id"]}
        responses = list(pool.map(lambda _: tenant.post("/v1/candidates", json=body), range(30)))
    assert sorted(response.status_code for response in responses) == [201] * 10 + [429] * 20
    assert all(int(each.headers["Retry-After"]) > 0 for each in responses if each.status_code == 429)
