from dataclasses import replace

import pytest

from emery.advisor.advice import Situation, advise, is_faithful
from emery.rpc.advisor import DataSummary
from emery.runtime.gates import Quota

SUMMARY = DataSummary(
    num_mutations=12, passed_mutations=7, failed_mutations=5, top_fitness_score=0.5, avg_fitness_score=0.25
)
CALM = Situation(enabled=True, summary=SUMMARY, recent=[True], variants_since_best=0, quotas=[])


@pytest.mark.parametrize(("passes", "readiness"), [(0, 0), (2, 40), (5, 100), (9, 100)])
def test_each_recent_pass_is_worth_twenty_points_up_to_a_hundred(passes, readiness):
    assert advise(replace(CALM, recent=[True] * passes + [False])).readiness_score == readiness


@pytest.mark.parametrize(
    ("change", "risks"),
    [
        ({"recent": [False, False, True]}, []),
        ({"recent": [False] * 3 + [True] * 3}, []),
        ({"recent": [False] * 3 + [True]}, ["many_failures"]),
        ({"variants_since_best": 4}, []),
        ({"variants_since_best": 5}, ["plateau"]),
        ({"quotas": [Quota("mutations", 7, 10), Quota("model tokens", 99, None)]}, []),
        ({"quotas": [Quota("mutations", 8, 10)]}, ["budget"]),
    ],
)
def test_a_risk_is_named_from_its_threshold_on(change, risks):
    guidance = advise(replace(CALM, **change))
    assert [risk.kind for risk in guidance.risks] == risks
    assert (guidance.next_step == advise(CALM).next_step) == (not risks)


def test_when_emery_is_off_the_next_step_is_to_turn_it_on():
    assert "auto_dev.enabled" in advise(replace(CALM, enabled=False)).next_step


def test_a_wording_may_bring_no_number_of_its_own():
    draft = advise(CALM).message
    assert is_faithful("7 of 12 passed, and the best scores 0.5.", draft)
    assert not is_faithful("8 of 12 passed.", draft)
    assert not is_faithful("", draft)
