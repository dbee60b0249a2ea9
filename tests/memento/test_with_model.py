"""The main job with a scripted model."""

import json
import uuid

from tests.reports import events_until, fail_twice, ok, settled_candidates, with_intern

WORDS = {"alpha": 38, "bravo": 58, "charlie": 56, "delta": 42, "foxtrot": 118, "juliett": 97}
CASES = [{"input": {"word": word}, "expected": score} for word, score in WORDS.items()]
RIGHT = "```python\ndef score(word):\n    return sum(ord(letter) - 96 for letter in word)\n```"
WRONG = "```python\ndef score(word):\n    return sum(ord(letter) - 97 for letter in word)\n```"


def learn(model_stack, model_server, *replies, tenant=None):
    marker = f"zq{uuid.uuid4().hex}"
    model_server.script(marker, *replies)
    tenant = with_intern(tenant or model_stack.tenant())
    trace = f"ValueError: can't score {', '.join(WORDS)}"
    fail_twice(tenant, CASES, f"Score a word {marker}", metadata={"entry_point": "score"}, error_trace=trace)
    (candidate,) = settled_candidates(tenant)
    return (
        tenant,
        candidate,
        [prompt for prompt in map(json.dumps, model_server.requests) if marker in prompt],
    )


def test_a_refutation_is_fed_back_and_withheld_cases_never_reach_the_model(model_stack, model_server):
    tenant, candidate, prompts = learn(model_stack, model_server, WRONG, RIGHT)
    assert candidate["validation_result"]["verdict"] == "proven"
    assert len(prompts) == 2
    assert "- 97" in prompts[1]
    for case in candidate["withheld_cases"]:
        assert case["input"]["word"] not in "".join(prompts)

    used = [
        event["data"] for event in events_until(tenant, "candidate_settled") if event["type"] == "model_used"
    ]
    assert [each["subject"] for each in used] == [candidate["id"]] * 2


def test_the_model_replaces_a_program_that_fits_a_few_yes_or_no_answers_by_chance(model_stack, model_server):
    marker, tenant = f"zq{uuid.uuid4().hex}", with_intern(model_stack.tenant())
    model_server.script(marker, "```python\ndef has_twin(xs):\n    return len(set(xs)) < len(xs)\n```")
    lists = [["ab"], ["cd"], ["ef"], ["gh", "gh"], ["ij", "ij"], ["kl", "kl"]]
    cases = [{"input": {"xs": xs}, "expected": len(xs) > 1} for xs in lists]
    fail_twice(tenant, cases, f"Say if an item repeats {marker}", metadata={"entry_point": "has_twin"})

    (candidate,) = settled_candidates(tenant)
    assert [(each["proposer"], each["evidence"]["verdict"]) for each in candidate["tries"]] == [
        ("search", "proven"),
        ("model", "proven"),
    ]
    assert "set(xs)" in candidate["generated_code"]
    assert "a guess would pass the withheld ones 25% of the time" in candidate["validation_result"]["reason"]
    assert "len(xs)" not in json.dumps(model_server.requests_with(marker))


def test_when_every_reply_is_unusable_the_run_ends_at_its_budget(model_stack, model_server):
    _, candidate, prompts = learn(model_stack, model_server, *["I would rather not."] * 5)
    assert (candidate["validation_status"], candidate["generated_code"]) == ("failed", None)
    assert len(prompts) == 3
    assert all(each["tokens"] for each in candidate["tries"] if each["proposer"] == "model")


def test_the_operators_token_cap_stops_the_tries(model_stack, model_server):
    tenant = model_stack.tenant()
    ok(model_stack.admin.put(f"/v1/tenants/{tenant.id}/limits", json={"caps": {"tokens_per_day": 1}}))
    _, candidate, prompts = learn(model_stack, model_server, WRONG, RIGHT, tenant=tenant)
    assert len(prompts) == 1
    assert "model tokens" in candidate["reason"]
