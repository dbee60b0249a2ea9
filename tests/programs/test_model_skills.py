"""Skills that ask a model through the relay, and the `tokens` goal."""

import pytest

from emery.proof.saving import saving_of
from emery.proof.settings import DEFAULTS
from tests.evolver.tools import ended, mutate, register, start
from tests.fixtures.model import code, text
from tests.reports import ok

WORDS = ["red", "green", "blue", "grey", "pink", "teal"]
CASES = [{"input": {"word": word}, "expected": word.upper()} for word in WORDS]
WORDY = "Please be so very kind as to write this word in capital letters. " * 5


def shout(request):
    """Bills by the character."""
    prompt = request["messages"][-1]["content"]
    return text(prompt.split()[-1].upper(), input_tokens=len(prompt), output_tokens=1)


@pytest.fixture
def skill(scripted):
    marker = scripted(shout)
    return lambda rule, word="word": (
        "import emery_relay\n\n"
        "def shout(word):\n"
        f"    return emery_relay.ask({{'system': {marker!r}, 'prompt': {rule!r} + {word}}})['text']\n"
    )


def invoke(tenant):
    return tenant.post("/v1/skills/shout/invoke", json={"input": {"word": "cyan"}})


def test_an_experiment_proves_a_shorter_prompt_and_the_new_version_costs_less(tenant, skill, model_server):
    registered = register(tenant, skill(WORDY), "shout", CASES)
    before = ok(invoke(tenant))
    assert (before["result"], before["token_usage"]) == ("CYAN", len(WORDY) + 5)
    model_server.script(registered["description"], code(skill("Capitals: ")))
    best = ended(tenant, start(tenant, "shout", "tokens"))["best_mutation_id"]
    saving = ok(tenant.get(f"/v1/mutations/{best}"))["evidence"]["token_saving"]
    assert sorted(saving["pairs"]) == sorted([len(WORDY + word) + 1, len(word) + 11] for word in WORDS)
    ok(tenant.post(f"/v1/mutations/{best}/approve"))
    after = ok(invoke(tenant))
    assert (after["result"], after["token_usage"]) == ("CYAN", 15)


def test_a_saving_must_be_real_and_keep_the_answers(tenant, skill):
    register(tenant, skill(WORDY), "shout", CASES[:3], workload=[{"word": "magenta"}])
    same_cost = mutate(tenant, skill(WORDY.lower()), "tokens", "shout")["evidence"]
    assert (same_cost["verdict"], same_cost["token_saving"]["estimate"]) == ("unproven", 0)
    clipped = mutate(tenant, skill("Capitals: ", "word[:5]"), "tokens", "shout")["evidence"]
    assert (clipped["verdict"], clipped["counterexample"]["actual"]) == ("refuted", "MAGEN")


def test_a_spent_cap_refuses_a_call_and_refutes_nothing(tenant, skill, model_stack):
    register(tenant, skill(WORDY), "shout", CASES)
    ok(model_stack.admin.put(f"/v1/tenants/{tenant.id}/limits", json={"caps": {"tokens_per_day": 1}}))
    evidence = mutate(tenant, skill("Capitals: "), "tokens", "shout")["evidence"]
    assert evidence["verdict"] == "unproven"
    assert "model tokens" in evidence["reason"]
    assert invoke(tenant).status_code == 429


def test_the_relay_carries_only_text(tenant):
    picture = [{"role": "user", "content": [{"type": "image"}]}]
    register(
        tenant,
        f"from emery_relay import ask\ndef shout(word): return ask({{'messages': {picture}}})",
        "shout",
        [],
    )
    assert ok(invoke(tenant))["result"] == {"error": "messages.0.content: Input should be a valid string"}


def test_a_saving_on_one_input_alone_is_not_credited():
    assert saving_of([(100, 100)] * 5 + [(1000, 10)], DEFAULTS).low < 0
