"""The decision rule, on seeded noise."""

import math
from random import Random

import pytest

from emery.proof.settings import DEFAULTS
from emery.proof.timing import is_gain, is_hopeless, speedup, t_quantile

NOISES = {
    "quiet": lambda rng: rng.lognormvariate(0, 0.02),
    "loud": lambda rng: rng.lognormvariate(0, 0.6),
    "descheduled": lambda rng: rng.lognormvariate(0, 0.02) + (rng.random() < 0.3) * rng.expovariate(0.5),
    "two speeds": lambda rng: rng.choice((1, 2)) * rng.lognormvariate(0, 0.01),
}


def measured(ratio, noise, rng):
    pairs = []
    while len(pairs) < DEFAULTS.max_pairs and not (is_gain(pairs, DEFAULTS) or is_hopeless(pairs, DEFAULTS)):
        pairs.append((ratio * noise(rng), noise(rng)))
    return pairs


@pytest.mark.parametrize("noise", NOISES)
def test_an_equal_program_is_called_faster_at_most_once_in_100(noise):
    rng = Random(noise)
    assert sum(is_gain(measured(1, NOISES[noise], rng), DEFAULTS) for _ in range(200)) <= 1


@pytest.mark.parametrize(
    ("ratio", "noise"), [(1.15, "quiet"), (3, "loud"), (3, "descheduled"), (2, "two speeds")]
)
def test_a_real_gain_is_found_and_its_interval_holds_the_truth(ratio, noise):
    rng = Random(noise)
    runs = [measured(ratio, NOISES[noise], rng) for _ in range(100)]
    assert sum(is_gain(pairs, DEFAULTS) for pairs in runs) >= 95
    assert sum(found.low < ratio < found.high for found in (speedup(pairs, DEFAULTS) for pairs in runs)) >= 95


def test_clear_results_need_few_pairs():
    assert len(measured(10, NOISES["quiet"], Random(0))) == 6
    assert len(measured(0.5, NOISES["quiet"], Random(0))) == 3


def test_a_certain_gain_under_the_threshold_is_no_gain():
    assert not is_gain([(1.04, 1)] * 48, DEFAULTS)


@pytest.mark.parametrize(
    ("tail", "freedom", "value"),
    [(0.025, 1, 12.706), (0.05, 2, 2.920), (0.0005, 5, 6.869), (0.025, 30, 2.042)],
)
def test_quantiles_match_the_published_table(tail, freedom, value):
    assert math.isclose(t_quantile(tail, freedom), value, abs_tol=0.001)
