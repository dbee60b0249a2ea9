"""Unmodified GEPA on the example program, through the adapter and as a job."""

import json
import os
import runpy
import shutil
import signal
import subprocess
import sys

import gepa
import pytest

from emery.client import Emery
from emery.client.gepa import EmeryAdapter, StepError
from tests.fixtures.model import INPUT_TOKENS, OUTPUT_TOKENS, stall
from tests.programs.repos import EXAMPLE, commit_all
from tests.waiting import eventually

BETTER = "Answer billing for money and shipping for parcels."
METRIC = """
def metric(example, output):
    return float(output["team"] == example["team"]), f"The team is {example['team']}."
"""


def metric(example, output):
    return float(output["team"] == example["team"]), f"The team is {example['team']}."


def route(request):
    """Knows the teams only when its instructions name them."""
    right = "billing" if "money" in request["messages"][-1]["content"] else "shipping"
    return f"<team>{right if BETTER in request['system'] else 'support'}</team>"


@pytest.fixture
def emery(model_stack, tenant):
    with Emery(model_stack.url, tenant.api_key) as emery:
        yield emery


@pytest.fixture
def target(emery, tmp_path):
    repo = commit_all(shutil.copytree(EXAMPLE, tmp_path / "example"))
    client_id = emery.connect_git(repo.as_uri()).client_id
    return {"client_id": client_id, "entry_point": "triage.Triage", "program_json_path": "triage.json"}


@pytest.fixture
def marker(scripted):
    return scripted(route)


@pytest.fixture
def examples(marker):
    topics = [("money", "billing"), ("parcel", "shipping"), ("box", "shipping")]
    return [{"message": f"My {topic}. {marker}", "team": team} for topic, team in topics]


def ended(emery, optimization):
    return eventually(lambda: (now := emery.optimization(optimization.id)).status != "running" and now, 120)


def test_gepa_improves_the_example_and_its_json_loads_in_plain_dspy(emery, target, examples, tmp_path):
    prompts = []
    adapter = EmeryAdapter(emery, metric, **target)
    result = gepa.optimize(
        adapter.seed_candidate(),
        examples,
        adapter=adapter,
        reflection_lm=lambda prompt: prompts.append(prompt) or f"```\n{BETTER}\n```",
        max_metric_calls=12,
    )
    assert result.val_aggregate_scores == [0, 1]
    assert all(part in prompts[0] for part in ["My money.", "support", "The team is billing."])
    (tmp_path / "best.json").write_text(json.dumps(adapter.save(result.best_candidate).program_json))
    program = runpy.run_path(str(EXAMPLE / "triage.py"))["Triage"]()
    program.load(tmp_path / "best.json")
    assert program.route.signature.instructions == BETTER


def test_the_examples_script_reports_scores_on_withheld_examples(model_stack, tenant, model_server):
    model_server.script("Name the team for this message.", "<team>support</team>")
    model_server.script("Always answer billing.", "<team>billing</team>")
    model_server.script("lists every valid answer", "Always answer billing.")
    variables = {"EMERY_URL": model_stack.url, "EMERY_API_KEY": tenant.api_key, **model_server.environment}
    printed = subprocess.check_output(
        [sys.executable, EXAMPLE / "optimize.py"], env=os.environ | variables, text=True
    )
    assert "Before: 0 of 9" in printed
    assert "After: 3 of 9" in printed


def test_a_failed_example_scores_nothing_but_a_program_that_cannot_run_is_an_error(emery, target, scripted):
    example = {"message": scripted("No tags here."), "team": "billing"}
    batch = EmeryAdapter(emery, metric, **target).evaluate([example], {}, capture_traces=True)
    assert batch.scores == [0]
    assert "AdapterParseError" in batch.trajectories[0].mark.feedback
    with pytest.raises(StepError, match="entry_point"):
        EmeryAdapter(emery, metric, **target | {"entry_point": "triage.Lost"}).evaluate([example], {})


def test_a_job_resumes_after_a_restart_and_buys_nothing_twice(
    emery, target, examples, marker, model_server, model_stack
):
    second_reflection = stall()
    reflections = iter(["```\nGuess.\n```", second_reflection, f"```\n{BETTER}\n```"])
    model_server.script(marker, lambda request: route(request) if "system" in request else next(reflections))
    started = emery.start_optimization(**target, trainset=examples, metric=METRIC, max_metric_calls=18)
    assert second_reflection.reached.wait(120)
    os.kill(model_stack.connection.pids["evolver"][0], signal.SIGTERM)
    eventually(lambda: len(model_server.requests_with(marker)) > 8, 120)
    best = ended(emery, started).best
    assert (best.seed_score, best.score, best.candidate) == (0, 1, {"route": BETTER})
    assert emery.program(best.program_id).program_json == best.program_json
    assert len(model_server.requests_with(marker)) == 3 * len(examples) + 3


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("def metric(example, output): return 1 / 0", "The metric failed: ZeroDivisionError"),
        ("def metric(example, output): return 'good'", "must return a score"),
        ("def metric(", "The metric failed: SyntaxError"),
    ],
)
def test_a_broken_metric_fails_the_job_by_name(emery, target, examples, code, cause):
    failed = ended(emery, emery.start_optimization(**target, trainset=examples[:1], metric=code))
    assert failed.status == "failed"
    assert cause in failed.error


def test_a_job_that_runs_out_of_tokens_keeps_its_best(emery, target, examples, model_stack, tenant):
    caps = {"tokens_per_day": len(examples) * (INPUT_TOKENS + OUTPUT_TOKENS)}
    model_stack.admin.put(f"/v1/tenants/{tenant.id}/limits", json={"caps": caps}).raise_for_status()
    failed = ended(emery, emery.start_optimization(**target, trainset=examples, metric=METRIC))
    assert (failed.status, failed.best.candidate) == ("failed", {"route": "Name the team for this message."})
    assert "model tokens" in failed.error


def test_a_job_can_be_cancelled(emery, target, scripted):
    held = stall()
    started = emery.start_optimization(**target, trainset=[{"message": scripted(held)}], metric=METRIC)
    assert held.reached.wait(120)
    assert emery.cancel_optimization(started.id).status == "cancelled"
    held.release.set()
