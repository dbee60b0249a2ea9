"""What a program that knows only the routes and their fields may send, and can rely on."""

import pytest

from tests.outcomes import judged_mutation, new_variant, register_double
from tests.reports import events_until, ok, task


@pytest.fixture
def tenant(stack):
    return stack.tenant()


def nulls(names):
    return dict.fromkeys(names.split())


def test_null_stands_for_an_optional_field_that_is_left_out(tenant):
    skill = {"name": "same", "code": "def same(n):\n    return n\n", "entry_point": "same"}
    execution = {"execution_id": "x", "agent_id": "a", "skill_name": "same", "success": True}
    proxy_signals = f"/v1/variants/{new_variant(tenant)}/proxy-signals"

    def post(path, required, optional):
        return ok(tenant.post(path, json=required | nulls(optional)))

    assert post("/v1/skills", skill, "description cases workload input_schema")["cases"] == []
    assert (
        post("/v1/sandbox/execute", {"code": "result = input_params"}, "input_params timeout")["result"] == {}
    )
    assert (
        post(proxy_signals, {"execution_success": True}, "syntax_error expects_delayed_eval")["fitness_score"]
        == 0.5
    )
    post("/v1/experiments", {"skill": "same", "goal": "tokens"}, "objective iterations evaluator")
    post("/v1/events/tasks", task(), "metadata examples tool_calls segments reflection")
    post("/v1/events/skill-executions", execution, "execution_seconds token_usage output metadata input")
    post("/v1/trajectories", {"agent_id": "a", "conversation_id": "c", "items": []}, "is_final")
    assert (
        ok(tenant.patch("/v1/settings", json={"auto_dev": nulls("enabled")}))["auto_dev"]["enabled"] is True
    )


def test_null_for_a_required_field_is_refused_by_name(tenant):
    refusal = tenant.post("/v1/sandbox/execute", json={"code": None})
    assert (refusal.status_code, refusal.json()["detail"]) == (
        422,
        "body.code: Input should be a valid string",
    )


def test_a_prompt_step_may_leave_a_code_steps_fields_empty_or_null(tenant):
    step = {"client_id": "nobody", "program_id": "p", "program_json_path": "p.json", "entry_point": "a.B"}
    step |= {"change_request": "", "change_location": ""} | nulls("candidate test_examples capture_traces")
    assert tenant.post("/execute_step", json=step).json()["detail"] == "There is no client nobody."


def test_a_rejection_needs_no_reason(tenant):
    register_double(tenant)
    for result, body in (("n", None), ("-n", {"reason": None})):
        rejected = ok(tenant.post(f"/v1/mutations/{judged_mutation(tenant, result)['id']}/reject", json=body))
        assert rejected["review_note"] == "A reviewer rejected it."


def test_an_agent_whose_id_has_a_slash_can_be_addressed(tenant):
    ok(tenant.post("/v1/events/tasks", json=task(agent="sales/emea")))
    assert ok(tenant.get("/v1/agents/sales%2Femea"))["maturity"] == "student"
    assert ok(tenant.put("/v1/agents/sales%2Femea", json={"maturity": "intern"}))["id"] == "sales/emea"
    ok(tenant.put("/v1/agents/sales%2Femea/profile", json={"soul_md": "Brief."}))
    assert ok(tenant.get("/v1/agents/sales%2Femea/profile"))["soul_md"] == "Brief."


def test_a_tool_call_is_a_name_or_in_either_vendors_form(tenant):
    calls = [
        "search",
        {"type": "tool_use", "name": "read", "input": {"path": "a"}},
        {"type": "function", "function": {"name": "send", "arguments": {"to": "b"}}},
    ]
    ok(tenant.post("/v1/events/tasks", json=task(episode_id="e", tool_calls=calls)))
    kept = [(call["name"], call["input"]) for call in ok(tenant.get("/v1/episodes/e"))["tool_calls"]]
    assert kept == [("search", None), ("read", {"path": "a"}), ("send", {"to": "b"})]


def test_an_item_may_have_numbers_for_ids_and_a_fraction_in_its_time(tenant):
    item = {"id": 1, "sender_id": 7, "timestamp": 1797000000000.5, "role": "user", "content": "Hello"}
    ok(tenant.post("/v1/trajectories", json={"agent_id": "a", "conversation_id": "c", "items": [item]}))
    (kept,) = events_until(tenant, "trajectory_received")[-1]["data"]["items"]
    assert (kept["id"], kept["sender_id"], kept["timestamp"]) == ("1", "7", 1797000000000)


@pytest.mark.parametrize("query", [{}, {"q": "refund"}])
@pytest.mark.parametrize("path", ["/v1/playbooks", "/v1/skills"])
def test_the_pages_of_a_list_or_a_search_hold_each_item_once(tenant, path, query):
    body = {"description": "Refund an order", "content": "Ask.", "code": "def f(): pass", "entry_point": "f"}
    made = [ok(tenant.post(path, json=body | {"name": f"refund_{n}"}))["id"] for n in range(3)]
    first = ok(tenant.get(path, params=query | {"limit": 2}))
    last = ok(tenant.get(path, params=query | {"limit": 2, "cursor": first["next"]}))
    assert sorted(item["id"] for item in first["items"] + last["items"]) == sorted(made)
    assert last["next"] is None
