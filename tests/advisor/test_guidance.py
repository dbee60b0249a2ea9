from concurrent.futures import ThreadPoolExecutor

from tests.fixtures.model import INPUT_TOKENS, OUTPUT_TOKENS, stall
from tests.outcomes import judged_mutation, new_variant, register_double, signal
from tests.reports import ok
from tests.waiting import eventually


def guidance_at(tenant, top_score):
    def current():
        guidance = ok(tenant.get("/v1/guidance"))
        return guidance["data_summary"]["top_fitness_score"] == top_score and guidance

    return eventually(current)


def scored_tenant(model_stack, model_server, hundredths, *replies):
    """The score is what picks the model's script, so each test has one of its own."""
    tenant = model_stack.tenant()
    model_server.script(f"The top fitness is 0.{hundredths}", *replies)
    signal(tenant, variant_id := new_variant(tenant), conversion_value=hundredths * 10)
    eventually(lambda: ok(tenant.get(f"/v1/lineage/{variant_id}"))["node"]["fitness_score"])
    return tenant


def test_guidance_and_usage_follow_the_tenants_work_with_no_model(stack):
    tenant = stack.tenant(max_mutations_per_day=2)
    assert set(guidance_at(tenant, 0)["data_summary"].values()) == {0}
    register_double(tenant)
    judged_mutation(tenant, "n + 1")
    signal(tenant, judged_mutation(tenant)["variant_id"], invoice_created=True)
    guidance = guidance_at(tenant, 0.9)
    assert list(guidance["data_summary"].values()) == [2, 1, 1, 0.9, 0.9]
    assert (guidance["readiness_score"], guidance["worded_by"]) == (20, None)
    assert "limit on mutations is spent" in guidance["message"]

    assert eventually(lambda: ok(tenant.get("/v1/usage"))["sandbox_seconds"]) > 0
    assert ok(tenant.get("/v1/usage?until=2020-01-01"))["days"] == []
    assert ok(stack.admin.get(f"/v1/tenants/{tenant.id}/usage"))["sandbox_seconds"] > 0
    assert stack.admin.get("/v1/tenants/nobody/usage").status_code == 404


def test_a_model_words_the_same_facts_once_and_its_tokens_are_counted(model_stack, model_server):
    tenant = scored_tenant(model_stack, model_server, 31, "Your best variant scores 0.31.")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(guidance_at, [tenant] * 8, [0.31] * 8))
    eventually(lambda: guidance_at(tenant, 0.31)["message"] == "Your best variant scores 0.31.")
    usage = ok(tenant.get("/v1/usage"))
    assert (usage["tokens"], usage["models"][0]["calls"]) == (INPUT_TOKENS + OUTPUT_TOKENS, 1)


def test_a_wording_with_a_made_up_number_is_dropped(model_stack, model_server):
    tenant = scored_tenant(model_stack, model_server, 32, "Your best variant scores 0.99.")
    eventually(lambda: guidance_at(tenant, 0.32) and ok(tenant.get("/v1/usage"))["tokens"])
    assert "The top fitness is 0.32" in guidance_at(tenant, 0.32)["message"]


def test_a_slow_model_holds_nobody_up_and_its_wording_serves_later(model_stack, model_server):
    tenant = scored_tenant(model_stack, model_server, 33, slow := stall("At last."))
    assert "The top fitness is 0.33" in guidance_at(tenant, 0.33)["message"]
    slow.release.set()
    eventually(lambda: guidance_at(tenant, 0.33)["message"] == "At last.")


def test_no_model_is_asked_past_the_token_cap(model_stack, model_server):
    tenant = scored_tenant(model_stack, model_server, 34, "Fine.")
    ok(model_stack.admin.put(f"/v1/tenants/{tenant.id}/limits", json={"caps": {"tokens_per_day": 0}}))
    assert guidance_at(tenant, 0.34)["risks"][0]["kind"] == "budget"
    assert not model_server.requests_with("The top fitness is 0.34")
