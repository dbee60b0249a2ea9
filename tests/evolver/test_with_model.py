"""Experiments with a scripted model: feedback, budgets, cancelling and restarts."""

import json
import os
import signal

import pytest

from tests.evolver.tools import FAST, LOSES_ORDER, ended, judged, listed, live, register, start
from tests.fixtures.model import INPUT_TOKENS, OUTPUT_TOKENS, code, stall
from tests.reports import events_until, ok
from tests.waiting import eventually

EVALUATOR = "def evaluate(result):\n    return -abs(int(result) - 100)\n"
PRICE = INPUT_TOKENS + OUTPUT_TOKENS


def guess(number):
    return code(f"def guess():\n    return '{number}'")


class Game:
    """A skill that only the model can improve: it has no number to tune, and the best answer is "100"."""

    def __init__(self, tenant, model_server):
        self.tenant, self._server = tenant, model_server
        plain = "def guess():\n    return '0'\n"
        self._marker = register(tenant, plain, "guess", cases=[])["description"]

    def play(self, *replies, **fields):
        self._server.script(self._marker, *replies)
        return start(self.tenant, "guess", "score", evaluator=EVALUATOR, **fields)

    def played(self, *replies, **fields):
        return ended(self.tenant, self.play(*replies, **fields))

    @property
    def prompts(self):
        return [json.dumps(each) for each in self._server.requests_with(self._marker)]

    def best_score(self, experiment):
        return ok(self.tenant.get(f"/v1/mutations/{experiment['best_mutation_id']}"))["evidence"]["score"]


@pytest.fixture
def game(model_stack, model_server):
    return Game(model_stack.tenant(), model_server)


def test_the_best_score_wins_and_a_repeat_is_refused(game):
    experiment = game.played(guess(90), guess(50), guess(-5), guess(-5), iterations=4)
    assert [row["verdict"] for row in experiment["progress"][1:]] == [
        "proven",
        "proven",
        "unproven",
        "refuted",
    ]
    assert game.best_score(experiment) == -10
    events = events_until(game.tenant, "experiment_ended")
    assert sum(each["type"] == "model_used" for each in events) == 4


def test_when_every_reply_is_unusable_the_run_ends_at_its_budget(game):
    experiment = game.played("I would rather not.")
    assert (experiment["status"], experiment["best_mutation_id"]) == ("completed", None)
    assert (len(game.prompts), experiment["iterations"], experiment["tokens"]) == (3, 3, 3 * PRICE)
    assert [each["mutated_code"] for each in listed(game.tenant, "mutations")] == [None] * 3


@pytest.mark.parametrize("budget", ["experiment", "operator", "day"])
def test_an_exhausted_budget_keeps_what_was_paid_for(model_stack, game, budget):
    if budget == "operator":
        ok(
            model_stack.admin.put(
                f"/v1/tenants/{game.tenant.id}/limits", json={"caps": {"tokens_per_day": 1}}
            )
        )
    if budget == "day":
        ok(game.tenant.patch("/v1/settings", json={"auto_dev": {"max_mutations_per_day": 1}}))
    experiment = game.played(guess(90), guess(99), **({"max_tokens": 1} if budget == "experiment" else {}))
    assert (len(game.prompts), game.best_score(experiment)) == (1, -10)
    assert ("mutations" if budget == "day" else "token") in experiment["reason"]


def test_cancelling_keeps_the_best_so_far_and_promotes_nothing(model_stack, model_server):
    game, held = Game(model_stack.tenant(auto_promote=True), model_server), stall(guess(99))
    experiment = game.play(guess(90), held)
    assert held.reached.wait(120)
    cancelled = ok(game.tenant.post(f"/v1/experiments/{experiment['id']}/cancel"))
    held.release.set()
    assert (cancelled["status"], game.best_score(cancelled)) == ("cancelled", -10)
    assert listed(game.tenant, "mutations", status="pending") == []
    assert listed(game.tenant, "mutations", review_status="open") == listed(game.tenant, "mutations")
    assert game.tenant.post(f"/v1/experiments/{experiment['id']}/cancel").status_code == 409


def test_turning_auto_dev_off_stops_the_work_that_is_queued(game):
    held = stall(guess(90))
    experiment = game.play(held)
    assert held.reached.wait(120)
    ok(game.tenant.patch("/v1/settings", json={"auto_dev": {"enabled": False}}))
    listed(game.tenant, "experiments")  # Answered only once the evolver has read the change.
    held.release.set()
    assert ended(game.tenant, experiment)["status"] == "cancelled"
    (mutation,) = listed(game.tenant, "mutations")
    assert (mutation["evidence"], mutation["execution_error"]) == (None, "auto_dev.enabled is off.")

    ok(game.tenant.patch("/v1/settings", json={"auto_dev": {"enabled": True}}))
    assert game.tenant.post(f"/v1/mutations/{mutation['id']}/approve").status_code == 409
    assert judged(game.tenant, mutation)["sandbox_status"] == "passed"
    assert len(game.prompts) == 1


def test_a_prompt_reaches_the_model_with_the_last_counterexample(model_stack, model_server):
    tenant = model_stack.tenant()
    marker = register(tenant)["description"]
    model_server.script(marker, code(LOSES_ORDER), code(FAST))
    request = {"skill": "unique", "goal": "refactor", "mutation_prompt": "Make it one line."}
    wrong, right = (judged(tenant, ok(tenant.post("/v1/mutations", json=request))) for _ in range(2))
    assert (wrong["sandbox_status"], right["sandbox_status"]) == ("failed", "passed")
    last = json.dumps(model_server.requests_with(marker)[-1])
    assert "Make it one line." in last
    assert wrong["evidence"]["reason"][:20] in last


def test_a_repair_that_no_expected_value_backs_waits_for_a_person(model_stack, model_server):
    tenant = model_stack.tenant(auto_promote=True)
    cases = [{"input": {"xs": [n, n + 2]}, "expected": n + 1} for n in range(6)]
    mean = "def mean(xs):\n    return sum(xs) / len(xs)"
    marker = register(tenant, mean, "mean", cases, workload=[{"xs": []}])["description"]
    model_server.script(marker, code(f"{mean} if xs else 0"))
    experiment = ended(tenant, start(tenant, "mean", "repair"))
    assert ok(tenant.get(f"/v1/mutations/{experiment['best_mutation_id']}"))["review_status"] == "open"


def test_crashes_lose_no_paid_result_and_no_approval(start_stack, model_server):
    stack = start_stack(env=model_server.environment | {"EMERY_LEASE_SECONDS": "5"})
    game = Game(stack.tenant(auto_promote=True), model_server)

    def kill(*services):
        for service in services:
            os.kill(stack.connection.pids[service][0], signal.SIGKILL)

    def as_the_runner_dies(_):
        kill("sandbox-runner")
        return guess(90)

    def as_the_evolver_dies(_):
        kill("evolver")
        return guess(95)

    def as_the_registry_dies(_):
        kill("memento")
        return guess(99)

    experiment = game.play(as_the_runner_dies, as_the_evolver_dies, guess(95), as_the_registry_dies)
    eventually(lambda: game.tenant.get("/v1/skills/guess").json().get("version") == "1.1.0", 240)

    progress = ended(game.tenant, experiment)["progress"]
    assert [row["score"] for row in progress if row["mutation_id"]] == [-10, -5, -1]
    assert len(game.prompts) == 4  # Only the reply that never arrived was asked for again.
    assert len(live(game.tenant, "guess")["versions"]) == 2
