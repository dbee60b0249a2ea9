import json
import logging
import uuid

from emery.runtime.logs import JsonFormatter
from emery.runtime.telemetry import span
from tests.fixtures.model import INPUT_TOKENS
from tests.reports import ok
from tests.waiting import eventually


def way_to(spans, is_wanted):
    """The spans from the trace's root to a wanted one, or none while a part of the way has yet to arrive."""
    by_id = {each.id: each for each in spans}
    way = [each for each in spans if is_wanted(each)][-1:]
    while way and way[0].parent_id in by_id:
        way.insert(0, by_id[way[0].parent_id])
    return way if way and way[0].service == "gateway" else []


def test_one_trace_follows_a_failure_through_the_model_and_the_sandbox_to_its_candidate(lesson, collector):
    def way(is_wanted):
        return eventually(
            lambda: way_to([each for each in collector.spans if each.trace_id == lesson.trace_id], is_wanted)
        )

    request, *_, job = steps = way(lambda each: "candidate_settled" in each.events)
    assert list(dict.fromkeys(each.service for each in steps)) == ["gateway", "reflection", "memento"]
    assert (request.name, request.attributes["http.response.status_code"]) == ("POST /v1/events/tasks", 202)
    assert job.attributes["emery.subject"] == lesson.candidate["id"]
    assert {each.attributes["emery.tenant_id"] for each in steps} == {lesson.tenant.id}

    call = way(lambda each: each.name.startswith("chat "))[-1]
    assert call.attributes["gen_ai.usage.input_tokens"] == INPUT_TOKENS

    proof = way(lambda each: each.attributes.get("emery.verdict") == "proven")[-1]
    run = way(lambda each: each.parent_id == proof.id)[-1]
    assert (run.service, run.name) == ("sandbox-runner", "sandbox run")
    assert run.attributes["emery.sandbox.returned"] == run.attributes["emery.sandbox.inputs"] > 0


def test_no_span_holds_a_key_or_a_callers_text(lesson, collector):
    tenant, marker, trace_id = lesson.tenant, lesson.marker, uuid.uuid4().hex
    ok(tenant.get("/v1/skills", params={"q": marker}))
    assert tenant.get(f"/v1/skills/{marker}").status_code == 404
    last = {"traceparent": f"00-{trace_id}-00f067aa0ba902b7-01"}
    ok(tenant.post("/v1/sandbox/execute", json={"code": f"raise ValueError('{marker}')"}, headers=last))
    ok(tenant.get("/v1/skills", headers=last))
    eventually(lambda: len({each.service for each in collector.spans if each.trace_id == trace_id}) == 3)

    sent = b"".join(collector.received)
    assert tenant.id.encode() in sent
    for private in (marker, tenant.api_key, "scripted-key", "foxtrot", "ord(letter)"):
        assert private.encode() not in sent


def test_a_healthy_start_logs_only_json_and_no_error(watched_stack):
    lines = [
        (service, json.loads(line))
        for service, log in watched_stack.first_logs.items()
        for line in log.splitlines()
    ]
    assert lines
    for service, line in lines:
        assert line["service"] == service
        assert line["level"] in ("INFO", "WARNING"), line


def test_a_log_line_names_its_trace_and_tenant(caplog):
    caplog.handler.setFormatter(JsonFormatter("memento"))
    with span("step", f"00-{'ab' * 16}-00f067aa0ba902b7-01", "acme"):
        logging.getLogger("emery").warning("two\nlines")
    logging.getLogger("emery").warning("outside")
    inside, outside = map(json.loads, caplog.text.splitlines())
    assert (inside["trace_id"], inside["tenant_id"], inside["message"]) == ("ab" * 16, "acme", "two\nlines")
    assert not outside.keys() & {"trace_id", "tenant_id"}
