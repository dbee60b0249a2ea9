from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.outcomes import new_variant, post_signed, variant
from tests.reports import ok

BODY = {"variant_id": "var_1", "signals": {"invoice_created": True}}
OTHER_SECRET = "whsec_" + "A" * 44


@pytest.fixture(scope="module")
def tenant(stack):
    return stack.tenant()


def test_a_repeat_counts_once(tenant):
    body = BODY | {"variant_id": new_variant(tenant)}
    with ThreadPoolExecutor(5) as pool:
        answers = pool.map(lambda age: post_signed(tenant, body, id="same", age=age), range(0, 250, 25))
    assert {answer.status_code for answer in answers} == {202}
    assert variant(tenant, body["variant_id"])["fitness_score"] == 0.4


@pytest.mark.parametrize(
    "fault",
    [
        {"age": 301},
        {"age": -600},
        {"secret": OTHER_SECRET},
        {"signature": "nocomma"},
        {"signature": "v1,a,b"},
        {"signature": b"v1,\xff"},
        {"signature": ""},
        {"timestamp": "nan"},
        {"timestamp": "1e999"},
    ],
    ids=str,
)
def test_a_stale_or_badly_signed_webhook_is_refused_and_does_not_use_up_its_id(tenant, fault):
    body = BODY | {"variant_id": (variant_id := new_variant(tenant))}
    assert post_signed(tenant, body, id=variant_id, **fault).status_code == 401
    assert variant(tenant, variant_id)["fitness_score"] is None
    ok(post_signed(tenant, body, id=variant_id))
    assert variant(tenant, variant_id)["fitness_score"] == 0.4


@pytest.mark.parametrize(
    ("signals", "status", "cause"),
    [
        (b'{"\xff": true}', 400, "UTF-8"),
        (b"{", 400, "JSON"),
        (b'{"conversion_value": NaN}', 422, "conversion_value"),
        (b'{"conversion_value": 1e999}', 422, "conversion_value"),
        (b'{"conversion_value": 1%s}' % (b"0" * 400), 422, "conversion_value"),
        (b'{"conversion_value": true}', 422, "conversion_value takes a number"),
        (b'{"conversion_value": "5"}', 422, "conversion_value"),
        (b'{"invoice_created": 1}', 422, "invoice_created takes true or false"),
        (b'{"\\u0000": true}', 422, "signals"),
        (b"{%s}" % b",".join(b'"%d": 1' % number for number in range(101)), 422, "100"),
        (b"[" * 100 + b"]" * 100, 422, "64"),
        (b" " * 4 * 1024 * 1024, 413, "4 MiB"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_body_is_refused_by_name(tenant, signals, status, cause):
    answer = post_signed(tenant, b'{"variant_id": "var_1", "signals": %s}' % signals)
    assert answer.status_code == status
    assert cause in answer.json()["detail"]


def test_a_body_must_be_utf_8_and_an_id_of_ordinary_length(tenant):
    assert post_signed(tenant, '{"variant_id": "v", "signals": {}}'.encode("utf-16")).status_code == 400
    assert post_signed(tenant, BODY, id="x" * 201).status_code == 422


@pytest.mark.parametrize("age", [0, 301])
def test_an_unknown_tenant_looks_like_a_wrong_signature(tenant, age):
    known = post_signed(tenant, BODY, secret=OTHER_SECRET, age=age)
    for stranger in ("ten_nobody", "*"):
        unknown = post_signed(tenant, BODY, to=stranger, age=age)
        assert (unknown.status_code, unknown.json()) == (401, known.json())


def test_a_webhook_cannot_move_another_tenants_score(stack, tenant):
    other = stack.tenant()
    body = BODY | {"variant_id": new_variant(other)}
    ok(post_signed(tenant, body))
    assert variant(other, body["variant_id"])["fitness_score"] is None


def test_an_old_secret_works_for_the_overlap_only(stack):
    tenant = stack.tenant()

    def accepted(*secrets):
        return [post_signed(tenant, BODY, secret=secret).is_success for secret in secrets]

    second = ok(tenant.post("/v1/webhook-secret/rotate"))["webhook_secret"]
    assert accepted(tenant.webhook_secret, second) == [True, True]
    third = ok(tenant.post("/v1/webhook-secret/rotate", json={"overlap_seconds": 0}))["webhook_secret"]
    assert accepted(tenant.webhook_secret, second, third) == [False, False, True]
