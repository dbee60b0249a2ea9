import math
import random
from itertools import islice
from statistics import fmean

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.rollouts import Scenario, samples, simulate
from emery.events.rollouts import Comparison
from emery.fitness.sequential import CALL_ODDS, OUTCOME_ODDS, Sample, compare, verdict
from emery.memento.rollouts import Split


def share_of(results, *sides):
    return fmean(side in sides for side, _ in results)


def test_equal_versions_seldom_get_a_verdict_even_when_one_is_heard_of_sooner():
    results = simulate(Scenario(0.2, 0.2, new_delay=10), runs=150, max_callers=1000)
    assert share_of(results, "better", "worse") <= 0.05


def test_a_fall_from_twenty_to_ten_in_a_hundred_is_rolled_back():
    assert share_of(simulate(Scenario(0.2, 0.1), runs=100, max_callers=2000), "worse") >= 0.95


@settings(derandomize=True, deadline=None)
@given(
    history=st.lists(st.builds(Sample, st.booleans(), st.integers(-1, 1)), max_size=20),
    outcome=st.integers(-1, 1),
    share=st.floats(0.01, 0.99),
)
def test_whatever_came_before_the_bet_is_fair_when_the_version_makes_no_difference(history, outcome, share):
    before = compare(Comparison(), history, share, {})
    new, old = (compare(before, [Sample(on_new, outcome)], share, {}) for on_new in (True, False))
    for start, if_new, if_old in zip(before.log_wealth, new.log_wealth, old.log_wealth, strict=True):
        assert share * math.exp(if_new - start) + (1 - share) * math.exp(if_old - start) == pytest.approx(1)


def test_how_samples_fall_into_batches_changes_nothing():
    stream = list(islice(samples(Scenario(0.6, 0.1), random.Random(1)), 300))
    state = Comparison()
    for start in range(0, 300, 7):
        state = compare(state, stream[start : start + 7], 0.5, OUTCOME_ODDS)
    assert state == compare(Comparison(), stream, 0.5, OUTCOME_ODDS)
    assert verdict(state, OUTCOME_ODDS) == "worse"


def test_failing_less_often_wins_nothing_at_once_however_long_it_goes_on():
    state = compare(Comparison(), [Sample(True, 0), Sample(False, -1)] * 5000, 0.5, CALL_ODDS)
    assert verdict(state, CALL_ODDS) is None


def test_a_split_takes_its_share_of_keys_and_each_rollout_draws_afresh():
    splits = [Split(skill_id="s", rollout_id=name, version="2", share=0.1) for name in "ab"]
    first, second = ({key for key in map(str, range(10_000)) if split.takes(key)} for split in splits)
    assert 900 < len(first) < 1100
    assert len(first & second) < 150
