import subprocess
import sys
from functools import reduce
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emery.events.variants import BUILT_IN_SIGNALS, SignalRule
from emery.fitness.functions import custom_steps, installed_functions
from emery.fitness.scoring import Effect, weigh

EXAMPLE = Path(__file__).parents[2] / "examples/extensions/fitness"


@settings(derandomize=True, deadline=None)
@given(st.floats(0, 1), st.lists(st.floats(-1, 1), max_size=30))
def test_steps_that_come_before_the_proxy_score_end_where_they_would_have_after_it(start, steps):
    one_by_one = reduce(lambda score, step: min(1, max(0, score + step)), steps, start)
    assert reduce(Effect.then, steps, Effect()).on(start) == pytest.approx(one_by_one, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "value", "step"),
    [
        ("invoice_created", True, 0.4),
        ("invoice_created", False, 0),
        ("crm_conversion", True, 0.5),
        ("conversion_success", True, 0.6),
        ("email_bounce", True, -0.3),
        ("error_signal", True, -0.5),
        ("conversion_value", 250.0, 0.25),
        ("conversion_value", 1e308, 0.5),
        ("conversion_value", -100.0, -0.1),
    ],
)
def test_each_built_in_signal_has_its_step(name, value, step):
    assert weigh({name: value}, BUILT_IN_SIGNALS) == {name: step}


def test_a_number_with_a_negative_weight_costs_up_to_that_weight():
    rules = {"refund": SignalRule(weight=-0.4, per=100)}
    assert [weigh({"refund": value}, rules)["refund"] for value in (10.0, 900.0)] == [-0.1, -0.4]


def test_the_order_of_a_webhooks_keys_does_not_matter():
    steps = weigh({"email_bounce": True, "invoice_created": True}, BUILT_IN_SIGNALS)
    assert list(steps) == ["invoice_created", "email_bounce"]


@pytest.fixture
def installed_example(tmp_path, monkeypatch):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=EXAMPLE, check=True, capture_output=True)
    monkeypatch.syspath_prepend(next(tmp_path.glob("*.whl")))
    installed_functions.cache_clear()
    yield
    installed_functions.cache_clear()


def test_the_example_function_weighs_ratings_and_one_that_fails_is_left_out(installed_example, caplog):
    installed_functions()["broken"] = None
    assert custom_steps("tenant", {"stars": 1.0}) == [-0.2]
    assert custom_steps("tenant", {"invoice_created": True}) == []
    assert "broken" in caplog.text
