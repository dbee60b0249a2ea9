import json

import pytest

from tests.reports import events_until, ok, task

EXECUTION = {"execution_id": "x", "agent_id": "a", "skill_name": "s", "execution_seconds": 1, "success": True}


@pytest.fixture(scope="module")
def tenant(stack):
    return stack.tenant()


def problem(response, status):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    return response.json()["detail"]


def test_a_caller_reads_its_own_episode_with_its_analysis(tenant):
    segments = [
        {"name": "fetch", "execution_seconds": 6},
        {"name": "parse", "retries": 2},
        {"name": "send", "execution_seconds": 5},
    ]
    sent = task(outcome="success", segments=segments, novelty="ignored")
    assert tenant.post("/v1/events/tasks", json=sent).status_code == 202
    targets = ok(tenant.get(f"/v1/episodes/{sent['episode_id']}"))["analysis"]["optimisation_targets"]
    assert [(each["segment"], each["reason"]) for each in targets] == [
        ("fetch", "slow"),
        ("parse", "retried"),
    ]


def test_a_nul_or_a_lone_surrogate_is_stored_safely(tenant):
    sent = task(error_trace="a\0b \ud800 \udc00 😀 \\ud800", metadata={"k\0": "v\0"})
    ok(tenant.post("/v1/events/tasks", content=json.dumps(sent)))
    episode = ok(tenant.get(f"/v1/episodes/{sent['episode_id']}"))
    assert episode["error_trace"] == "a\ufffdb \ufffd \ufffd 😀 \\ud800"
    assert episode["metadata"] == {"k\0": "v\0"}


@pytest.mark.parametrize("number", ["NaN", "1e999", "-Infinity", "true", '"1"', "-1"])
def test_what_is_no_number_is_refused_by_name(tenant, number):
    body = json.dumps(EXECUTION).replace('"execution_seconds": 1', f'"execution_seconds": {number}')
    assert "execution_seconds" in problem(tenant.post("/v1/events/skill-executions", content=body), 422)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_body_as_windows_saves_it_reads_the_same(tenant, encoding):
    sent = task("Größe prüfen")
    ok(tenant.post("/v1/events/tasks", content=json.dumps(sent, ensure_ascii=False).encode(encoding)))
    assert ok(tenant.get(f"/v1/episodes/{sent['episode_id']}"))["task_description"] == "Größe prüfen"


def test_input_past_a_limit_is_refused_with_the_limit(tenant):
    def post(content):
        return tenant.post("/v1/events/tasks", content=content)

    def nested(depth):
        return json.dumps(task(metadata={"a": "X"})).replace('"X"', "[" * (depth - 2) + "]" * (depth - 2))

    assert "1,000" in problem(post(json.dumps([task()] * 1001)), 413)
    assert "4 MiB" in problem(post(b" " * (4 * 2**20 + 1)), 413)
    assert "4 MiB" in problem(post(b" " * 2**20 for _ in range(5)), 413)
    assert "64" in problem(post(nested(65)), 422)
    assert "64" in problem(post(nested(100_000)), 422)
    assert "JSON" in problem(post(b"{\xff"), 400)
    ok(post(nested(64)))
    largest = task(error_trace="x" * (4 * 2**20 - 300))
    ok(post(json.dumps(largest)))
    assert ok(tenant.get(f"/v1/episodes/{largest['episode_id']}"))["error_trace"] == largest["error_trace"]


def test_a_report_that_is_no_object_is_told_so(tenant):
    assert problem(tenant.post("/v1/events/tasks", json=[7]), 422) == "body.0: Input should be an object"


def test_one_bad_event_refuses_the_whole_request_and_is_named(tenant):
    good = task()
    assert "1.outcome" in problem(tenant.post("/v1/events/tasks", json=[good, task(outcome="meh")]), 422)
    problem(tenant.get(f"/v1/episodes/{good['episode_id']}"), 404)


def test_no_secret_enters_the_log_readable(stack):
    tenant = stack.tenant()
    secrets = ["hunter2-x9", "sk-ant-" + "a1" * 15, "tok.en-12345", "pg-pass-77", "in-metadata"]
    trace = "password='{}' key {} Authorization: Bearer {} postgres://me:{}@db/x failed".format(*secrets)
    ok(tenant.post("/v1/events/tasks", json=task(error_trace=trace, metadata={"api_key": secrets[-1]})))
    assert events_until(tenant, "task_reported")[-1]["data"]["error_trace"].endswith("@db/x failed")

    log = b"".join(file.read_bytes() for file in (stack.data / "kafka").rglob("emery.*/*.log"))
    assert tenant.id.encode() in log
    for secret in [*secrets, tenant.api_key, tenant.webhook_secret.removeprefix("whsec_")]:
        assert secret.encode() not in log


def test_the_stream_resumes_after_an_id_and_holds_only_the_tenants_events(stack):
    tenant = stack.tenant()
    ok(tenant.post("/v1/events/tasks", json=task()))
    first = events_until(tenant, "task_reported")
    assert [event["type"] for event in first] == ["tenant_created", "settings_changed", "task_reported"]
    assert {event["tenantid"] for event in first} == {tenant.id}

    ok(tenant.post("/v1/events/skill-executions", json=EXECUTION))
    rest = events_until(tenant, "skill_executed", headers={"Last-Event-ID": first[-1]["offset"]})
    assert [event["type"] for event in rest] == ["skill_executed"]
