import pytest

from emery.events.envelope import derived_id
from emery.rpc.fitness import CreateVariant
from tests.outcomes import decisions, judged_mutation, new_variant, register_double, signal, variant
from tests.reports import ok
from tests.waiting import eventually


@pytest.fixture
def tenant(stack):
    return stack.tenant()


@pytest.mark.parametrize(
    ("proxy", "score", "status"),
    [
        ({"syntax_error": True, "user_approved_proposal": True}, 0, "pending"),
        ({"execution_success": False}, 0.2, "pending"),
        ({"execution_success": True, "expects_delayed_eval": False}, 0.5, "evaluated"),
        ({"execution_success": True, "user_approved_proposal": True}, 1, "pending"),
        ({"user_approved_proposal": False}, 0, "pending"),
    ],
)
def test_proxy_signals_give_the_first_score(tenant, proxy, score, status):
    scored = variant(tenant, new_variant(tenant, **proxy))
    assert (scored["fitness_score"], scored["evaluation_status"]) == (score, status)


def test_a_signal_that_beats_the_proxy_score_is_not_lost(tenant):
    early, late = new_variant(tenant), new_variant(tenant, execution_success=True)
    for each in (early, late):
        signal(tenant, each, conversion_success=True)
        signal(tenant, each, email_bounce=True)
    ok(tenant.post(f"/v1/variants/{early}/proxy-signals", json={"execution_success": True}))
    for each in (variant(tenant, early), variant(tenant, late)):
        assert (each["fitness_score"], each["evaluation_status"]) == (0.7, "evaluated")
        assert each["fitness_signals"]["external"] == {"conversion_success": True, "email_bounce": True}


def test_a_signal_that_beats_its_variant_is_not_lost(tenant):
    # An idempotency key fixes the id, which lets the test know it beforehand.
    command = CreateVariant(workflow_definition={})
    seed = derived_id("key", "CreateVariant", command.model_dump_json())
    variant_id = f"var_{derived_id(tenant.id, str(seed), '0').hex[:20]}"
    signal(tenant, variant_id, invoice_created=True)
    assert "kept until" in eventually(lambda: decisions(tenant, subject=variant_id))[0]["reason"]
    made = ok(tenant.post("/v1/variants", json=command.model_dump(), headers={"Idempotency-Key": "key"}))
    assert (made["id"], made["fitness_score"]) == (variant_id, 0.4)


def test_top_variants_are_the_best_five_that_score_and_are_not_pruned(tenant):
    ids = [new_variant(tenant) for _ in range(7)]
    for value, each in enumerate(ids):
        signal(tenant, each, conversion_value=value * 10)

    def top(**query):
        return [each["id"] for each in ok(tenant.get("/v1/variants/top", params=query))["items"]]

    assert top() == ids[:1:-1]
    assert ok(tenant.post(f"/v1/variants/{ids[6]}/prune"))["evaluation_status"] == "pruned"
    signal(tenant, ids[6], invoice_created=True)
    assert top(limit=100) == ids[5:0:-1]
    assert top(agent_id="another") == []


def test_a_parent_must_be_one_of_the_tenants_own_variants(stack, tenant):
    body = {"workflow_definition": {}, "parent_variant_id": new_variant(stack.tenant())}
    assert tenant.post("/v1/variants", json=body).status_code == 404


def test_a_tenants_own_signals_count_and_the_trail_names_those_that_do_not(tenant):
    variant_id = new_variant(tenant)
    ok(tenant.put("/v1/signals/seats", json={"weight": 0.3, "per": 100}))
    ok(tenant.put("/v1/signals/invoice_created", json={"weight": 0.1}))
    assert tenant.put("/v1/signals/conversion_value", json={"weight": 0.1}).status_code == 422
    signal(tenant, variant_id, seats=20, invoice_created=True)
    signal(tenant, variant_id, seats=True, typo=True)
    ok(tenant.delete("/v1/signals/invoice_created"))
    signal(tenant, variant_id, invoice_created=True)
    assert variant(tenant, variant_id)["fitness_score"] == 0.7
    (skipped,) = eventually(lambda: decisions(tenant, subject=variant_id))
    assert "seats takes a number; typo isn't defined" in skipped["reason"]


def test_a_mutations_variant_is_scored_by_its_proof_and_review_and_goes_on_as_its_versions(tenant):
    parent = register_double(tenant)
    wrong, right = judged_mutation(tenant, "n + 1"), judged_mutation(tenant)
    assert variant(tenant, wrong["variant_id"])["evaluation_status"] == "pruned"
    proven = variant(tenant, right["variant_id"])
    assert (proven["fitness_score"], proven["parent_variant_id"]) == (0.5, parent["variant_id"])
    ok(tenant.post(f"/v1/mutations/{right['id']}/approve"))
    assert variant(tenant, ok(tenant.get("/v1/skills/double"))["variant_id"])["fitness_score"] == 1
    assert len(ok(tenant.get("/v1/variants", params={"skill": "double"}))["items"]) == 3
