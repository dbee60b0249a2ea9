from tests.reports import events_until, ok, task


def test_a_new_tenant_is_switched_off_and_a_repeated_request_makes_no_second_one(stack):
    request = {"json": {"name": "acme"}, "headers": {"Idempotency-Key": "acme-1"}}
    made = ok(stack.admin.post("/v1/tenants", **request))
    assert ok(stack.admin.post("/v1/tenants", **request)) == made
    assert ok(stack.client(made["api_key"]).get("/v1/settings"))["auto_dev"]["enabled"] is False


def test_only_the_operator_lists_tenants_newest_first(stack):
    older, newer = stack.tenant(), stack.tenant()
    first = ok(stack.admin.get("/v1/tenants?limit=1"))
    second = ok(stack.admin.get(f"/v1/tenants?limit=1&cursor={first['next']}"))
    assert [each["id"] for each in first["items"] + second["items"]] == [newer.id, older.id]
    assert stack.admin.get("/v1/tenants?cursor=nonsense").status_code == 422
    assert older.get("/v1/tenants").status_code == 403


def test_only_a_valid_key_gets_in(stack):
    assert stack.client().get("/health").status_code == 200
    assert stack.client().get("/v1/settings").status_code == 401
    assert stack.client("emery_guess").get("/v1/settings").status_code == 401
    assert stack.admin.get("/v1/settings").status_code == 403
    assert stack.tenant().post("/v1/tenants", json={"name": "x"}).status_code == 403


def test_a_settings_change_keeps_the_rest_and_refuses_a_misspelling(stack):
    tenant = stack.tenant(failure_threshold=4)
    changed = ok(tenant.patch("/v1/settings", json={"auto_dev": {"auto_promote": True}}))["auto_dev"]
    assert (changed["enabled"], changed["failure_threshold"], changed["auto_promote"]) == (True, 4, True)
    assert (
        "auto_promot"
        in tenant.patch("/v1/settings", json={"auto_dev": {"auto_promot": True}}).json()["detail"]
    )


def test_an_agents_key_reports_but_cannot_approve_and_stops_when_revoked(stack):
    tenant = stack.tenant()
    key = ok(tenant.post("/v1/keys", json={"name": "agent", "role": "report"}))
    agent = stack.client(key["api_key"])
    ok(agent.post("/v1/events/tasks", json=task()))
    assert agent.post("/v1/candidates/any/approve").status_code == 403
    assert agent.put("/v1/agents/agent", json={"maturity": "autonomous"}).status_code == 403
    assert agent.patch("/v1/settings", json={"auto_dev": {"auto_promote": True}}).status_code == 403

    ok(tenant.delete(f"/v1/keys/{key['id']}"))
    assert agent.post("/v1/events/tasks", json=task()).status_code == 401
    last = ok(tenant.get("/v1/keys"))["items"][-1]
    assert tenant.delete(f"/v1/keys/{last['id']}").status_code == 409


def test_five_successes_make_an_intern_and_a_demotion_stands(stack):
    tenant = stack.tenant(enabled=False)

    def maturity_after(successes):
        ok(tenant.post("/v1/events/tasks", json=[task(outcome="success") for _ in range(successes)]))
        return ok(tenant.get("/v1/agents/agent"))["maturity"]

    assert [maturity_after(4), maturity_after(1)] == ["student", "intern"]
    unlocked = events_until(tenant, "auto_dev_capability_unlocked")[-1]["data"]
    assert (unlocked["capability"], unlocked["action_required"]) == ("auto_dev.memento_skills", True)
    ok(tenant.put("/v1/agents/agent", json={"maturity": "student"}))
    assert maturity_after(1) == "student"


def test_the_operator_caps_the_request_rate(stack):
    tenant = stack.tenant()
    ok(stack.admin.put(f"/v1/tenants/{tenant.id}/limits", json={"caps": {"requests_per_second": 0.001}}))
    first, second = tenant.get("/v1/settings"), tenant.get("/v1/settings")
    assert (first.status_code, second.status_code) == (200, 429)
    assert int(second.headers["Retry-After"]) > 900
