"""`emery improve`, and the example of the goal `score`."""

import json
import os
import runpy
import subprocess
from pathlib import Path

import pytest

from tests.evolver.tools import OFF_BY_ONE, TOTAL_CASES
from tests.fixtures.stack import EMERY

PACKING = Path(__file__).parents[2] / "examples" / "circle_packing"


@pytest.fixture
def improve(stack, tmp_path):
    env = os.environ | {"EMERY_URL": stack.url, "EMERY_API_KEY": stack.tenant().api_key}

    def run(cases, *options):
        (tmp_path / "cases.json").write_text(json.dumps(cases))
        command = [EMERY, "improve", "sums.py:total", "--cases", "cases.json", *options]
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)

    run.source = tmp_path / "sums.py"
    run.source.write_bytes(OFF_BY_ONE.replace("\n", "\r\n").encode("utf-8-sig"))
    return run


def test_a_failing_case_asks_for_a_repair_which_is_written_only_on_request(improve):
    before = improve.source.read_bytes()
    shown = improve(TOTAL_CASES)
    assert shown.returncode == 0, shown.stderr
    assert "goal repair" in shown.stderr
    assert "-    return sum(range(n))\n" in shown.stdout
    assert "Proven." in shown.stdout
    assert improve.source.read_bytes() == before

    outcome = json.loads(improve(TOTAL_CASES, "--write", "--json").stdout)
    assert (outcome["proven"], outcome["written"]) == (True, True)
    repaired = outcome["mutation"]["mutated_code"]
    assert improve.source.read_bytes() == repaired.replace("\n", "\r\n").encode("utf-8-sig") != before


def test_an_unproven_change_is_shown_but_never_written(improve):
    before = improve.source.read_bytes()
    result = improve(TOTAL_CASES[:2], "--write", "--iterations", "1")
    assert (result.returncode, improve.source.read_bytes()) == (3, before)
    assert "Unproven." in result.stdout


def test_the_packing_checker_forgives_nothing():
    evaluate = runpy.run_path(PACKING / "checker.py")["evaluate"]
    touching = [[(index % 8 + 0.5) / 8, (index // 8 + 0.5) / 8, 1 / 16] for index in range(26)]
    assert evaluate(touching) == 26 / 16
    assert evaluate(runpy.run_path(PACKING / "packing.py")["pack"]()) > 2
    x, y, radius = touching[0]
    for first, fault in [
        ([x + 1e-16, y, radius], "overlap"),
        ([x - 1e-16, y, radius], "outside"),
        ([x, y, -1], "above 0"),
    ]:
        with pytest.raises(ValueError, match=fault):
            evaluate([first, *touching[1:]])
    with pytest.raises(ValueError, match="26 circles"):
        evaluate(touching[1:])
