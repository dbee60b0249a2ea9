import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice

import pytest

from emery.memento.rollouts import Split
from tests.outcomes import decisions, judged_mutation, register_double, signal, variant
from tests.reports import events_until, ok
from tests.waiting import eventually


@pytest.fixture
def tenant(stack):
    tenant = stack.tenant()
    register_double(tenant)
    return tenant


def start(tenant, result="n + n", **options):
    approval = f"/v1/mutations/{judged_mutation(tenant, result)['id']}/approve"
    version = ok(tenant.post(approval, json={"live": False}))["version"]
    return ok(
        tenant.post("/v1/rollouts", json={"skill": "double", "version": version, "share": 0.5} | options)
    )


def keys(rollout, on_new):
    split = Split(rollout_id=rollout["id"], **rollout)
    return (key for key in map(str, count()) if split.takes(key) == on_new)


def invoke(tenant, key=None, n=3, **fields):
    return ok(tenant.post("/v1/skills/double/invoke", json={"input": {"n": n}, "key": key, **fields}))


def current(tenant, rollout):
    return ok(tenant.get(f"/v1/rollouts/{rollout['id']}"))


def ending(tenant, rollout):
    return eventually(lambda: (found := current(tenant, rollout))["ended_at"] and found)


def live_version(tenant):
    return ok(tenant.get("/v1/skills/double"))["version"]


def serve_until_decided(tenant, rollout, serve):
    """`serve(key, on_new)` is one caller's visit. They come in turn to each version."""
    for new, old in islice(zip(keys(rollout, True), keys(rollout, False), strict=True), 300):
        serve(new, True)
        serve(old, False)
        if (found := current(tenant, rollout))["status"] not in ("running", "promoting"):
            return found
    raise AssertionError(f"Still undecided: {found}")


def favouring(tenant, new, named=True):
    def serve(key, on_new):
        call = invoke(tenant, key)
        outcome = "invoice_created" if on_new == new else "email_bounce"
        signal(tenant, call["variant_id"], call["id"] if named else None, **{outcome: True})

    return serve


def test_a_key_keeps_its_version_and_counts_once(tenant):
    rollout = start(tenant)
    new, old = next(keys(rollout, True)), next(keys(rollout, False))
    served = [invoke(tenant, key) for key in (new, old, new, old)]
    assert [(each["variant_id"], each["result"]) for each in served] == 2 * [
        (rollout["variant_id"], 6),
        (rollout["baseline_variant_id"], 9),
    ]
    calls = current(tenant, rollout)["calls"]
    assert (calls["new"]["callers"], calls["baseline"]["callers"]) == (1, 1)

    assert ok(tenant.post(f"/v1/rollouts/{rollout['id']}/cancel"))["status"] == "cancelled"
    assert invoke(tenant, new)["version"] == "1.0.0"
    assert tenant.post(f"/v1/rollouts/{rollout['id']}/promote").status_code == 409


@pytest.mark.parametrize(("new_wins", "named"), [(True, True), (False, False)])
def test_outcomes_promote_or_roll_back_and_the_loser_is_pruned(tenant, new_wins, named):
    rollout = start(tenant, window_seconds=2)
    ended = serve_until_decided(tenant, rollout, favouring(tenant, new_wins, named))
    assert ended["status"] == ("promoted" if new_wins else "rolled_back")
    assert live_version(tenant) == rollout["version" if new_wins else "baseline_version"]
    loser = variant(tenant, rollout["baseline_variant_id" if new_wins else "variant_id"])
    assert loser["evaluation_status"] == "pruned"
    assert "outcome rate" in ended["reason"]
    eventually(lambda: decisions(tenant, subject=rollout["id"])[0]["reason"] == ended["reason"])


def test_a_version_whose_calls_fail_goes_back_without_waiting_for_outcomes(tenant):
    rollout = start(tenant, "n + n if isinstance(n, int) else n.missing", share=0.1)
    ended = serve_until_decided(tenant, rollout, lambda key, _: invoke(tenant, key, n=0.5))
    assert (ended["status"], live_version(tenant)) == ("rolled_back", "1.0.0")
    assert "fails more often" in ended["reason"]


def test_an_unproven_winner_waits_for_a_person(tenant):
    ok(tenant.post(f"/v1/mutations/{judged_mutation(tenant)['id']}/approve"))
    body = {"skill": "double", "version": "1.0.0", "share": 0.5, "window_seconds": 2}
    rollout = ok(tenant.post("/v1/rollouts", json=body))
    won = serve_until_decided(tenant, rollout, favouring(tenant, new=True))
    assert (won["status"], live_version(tenant)) == ("won", rollout["baseline_version"])
    assert "unproven" in won["reason"]
    ok(tenant.post(f"/v1/rollouts/{rollout['id']}/promote"))
    assert (ending(tenant, rollout)["status"], live_version(tenant)) == ("promoted", "1.0.0")


def test_an_outcome_of_a_call_from_before_the_rollout_is_not_counted(tenant):
    mutation = judged_mutation(tenant)
    version = ok(tenant.post(f"/v1/mutations/{mutation['id']}/approve", json={"live": False}))["version"]
    began, earlier = time.monotonic(), invoke(tenant)
    body = {"skill": "double", "version": version, "window_seconds": 3, "max_callers": 1}
    rollout = ok(tenant.post("/v1/rollouts", json=body))
    invoke(tenant, next(keys(rollout, False)))
    signal(tenant, earlier["variant_id"], earlier["id"], invoice_created=True)
    signal(tenant, earlier["variant_id"], invoice_created=True)
    if time.monotonic() - began > rollout["window_seconds"]:
        pytest.skip("The machine was too slow for the outcome to come within the earlier call's window.")
    ended = ending(tenant, rollout)
    assert ended["status"] == "inconclusive"
    assert ended["outcomes"]["baseline"] == {"callers": 1, "good": 0, "bad": 0}


def test_a_rollback_or_another_promotion_ends_a_rollout(tenant):
    first = start(tenant)
    ok(tenant.post("/v1/skills/double/rollback"))
    assert (current(tenant, first)["status"], live_version(tenant)) == ("rolled_back", "1.0.0")
    assert invoke(tenant, next(keys(first, True)))["version"] == "1.0.0"

    second = ok(tenant.post("/v1/rollouts", json={"skill": "double", "version": first["version"]}))
    ok(tenant.post(f"/v1/mutations/{judged_mutation(tenant, '2 * n')['id']}/approve"))
    assert ending(tenant, second)["status"] == "superseded"


def test_approval_can_start_the_rollout_and_of_many_promotions_one_succeeds(tenant):
    mutation = judged_mutation(tenant)
    ok(tenant.post(f"/v1/mutations/{mutation['id']}/approve", json={"rollout": 0.25}))
    (rollout,) = ok(tenant.get("/v1/rollouts?status=running"))["items"]
    assert (rollout["share"], live_version(tenant)) == (0.25, "1.0.0")
    for version, status in [(rollout["version"], 409), ("1.0.0", 409), ("9.9.9", 404)]:
        assert tenant.post("/v1/rollouts", json={"skill": "double", "version": version}).status_code == status

    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(tenant.post, [f"/v1/rollouts/{rollout['id']}/promote"] * 4)
    assert sorted(answer.status_code for answer in answers) == [200, 409, 409, 409]
    assert (ending(tenant, rollout)["status"], live_version(tenant)) == ("promoted", rollout["version"])


def test_an_invocation_that_names_an_agent_is_a_skill_execution(tenant):
    invoke(tenant)
    call = invoke(tenant, n="text", agent_id="clerk")
    execution = events_until(tenant, "skill_executed")[-1]["data"]
    assert (execution["execution_id"], execution["agent_id"]) == (call["id"], "clerk")
    assert (execution["success"], execution["input"]) == (False, {"n": "text"})
