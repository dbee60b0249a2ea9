"""The evolver's rules, with no server."""

from datetime import UTC, datetime, timedelta
from random import Random

from emery.events.evidence import Counterexample, Evidence, Speedup
from emery.events.skills import Origin, SkillVersionAdded
from emery.events.values import Case
from emery.evolver.briefing import task_for
from emery.evolver.material import (
    Parent,
    cases_for,
    cases_to_carry,
    inherit,
    with_counterexample,
    with_inputs,
)
from emery.evolver.planning import needs_second_proof, why_to_stop
from emery.evolver.population import choose_parents, weights, winners
from emery.proof.settings import DEFAULTS
from emery.rpc.evolver import Experiment, Mutation
from emery.runtime.diffs import unified_diff

NOW = datetime(2030, 1, 1, tzinfo=UTC)
ORIGINAL = "a\nb\nc\nd"
CASES = [Case(input={"n": n}, expected=n) for n in range(6)]
SECRET = Counterexample(input={"n": 987654}, expected=1, actual=2, withheld=True)


def mutation(name, code, speedup, parents=(), verdict="proven", **fields):
    gain = Speedup(estimate=speedup, low=speedup, high=speedup)
    evidence = Evidence(verdict=verdict, reason="", step="measurement", speedup=gain)
    return Mutation.model_construct(
        **{"id": name, "variant_id": name, "mutated_code": code, "experiment_id": "exp"} | fields,
        parent_mutation_ids=list(parents),
        evidence=evidence,
    )


def experiment(**fields):
    budgets = {"max_iterations": 3, "max_tokens": 100, "max_seconds": 60}
    return Experiment.model_construct(id="exp", goal="speed", started_at=NOW, **budgets | fields)


def version(cases=CASES, parent=None):
    names = dict.fromkeys(("skill_id", "name", "version", "variant_id", "code", "entry_point"), "f")
    added = SkillVersionAdded(
        **names, description="", cases=cases, workload=[], origin=Origin(kind="mutation")
    )
    return Parent(**dict(inherit(added, parent)))


def refuted_by(found):
    return Evidence(verdict="refuted", reason="", step="comparison", counterexample=found)


def test_only_proven_changes_that_nobody_rejected_can_win():
    tries = [
        mutation("good", "", 2),
        mutation("lucky", "", 9, verdict="unproven"),
        mutation("unwanted", "", 8, review_status="rejected"),
        mutation("better", "", 3),
    ]
    assert [each.id for each in winners(tries)] == ["better", "good"]


def test_parents_that_are_good_different_little_tried_and_do_well_in_use_weigh_most():
    best, second = mutation("best", "w\nx\ny", 3), mutation("second", "p\nq\nr", 2)
    plain = weights(ORIGINAL, [best, second], [], {})
    assert plain == sorted(plain, reverse=True)
    assert weights(ORIGINAL, [best, mutation("alike", "w\nx\nz", 2)], [], {})[1] < plain[1]
    assert weights(ORIGINAL, [best, second], [mutation("child", "", 1, ["best"])], {})[0] < plain[0]
    assert weights(ORIGINAL, [best, second], [], {"second": 0.9})[1] > plain[1]


def test_two_winners_with_different_changes_are_crossed_once():
    one, other = mutation("one", "A\nb\nc\nd", 3), mutation("other", "a\nb\nc\nD", 2)
    assert choose_parents(ORIGINAL, [one, other], {}, 8, Random(0)) == [one, other]
    crossed = mutation("crossed", "A\nb\nc\nD", 1, ["one", "other"], "unproven")
    assert len(choose_parents(ORIGINAL, [one, other, crossed], {}, 8, Random(0))) < 2


def test_a_winner_that_already_holds_the_others_changes_is_not_crossed_with_it():
    both, part = mutation("both", "A\nb\nc\nD", 3), mutation("part", "a\nb\nc\nD", 2)
    assert len(choose_parents(ORIGINAL, [both, part], {}, 8, Random(0))) < 2


def test_a_winner_picked_from_many_is_measured_again_once():
    winner, rival = mutation("winner", "", 3), mutation("rival", "", 2)
    assert not needs_second_proof(experiment(), winner, [winner])
    assert needs_second_proof(experiment(), winner, [winner, rival])
    assert not needs_second_proof(experiment(rechecked=["winner"]), winner, [winner, rival])


def test_an_experiment_stops_when_its_time_is_up():
    assert why_to_stop(experiment(), [], NOW + timedelta(seconds=59)) is None
    assert "60 s" in why_to_stop(experiment(), [], NOW + timedelta(seconds=60))


async def test_a_counterexample_grown_from_a_withheld_case_stays_withheld_in_later_versions(sandbox):
    first = with_inputs(with_counterexample(version(), "speed", refuted_by(SECRET)), [SECRET.input])
    second = version(cases_to_carry(first, "speed"), first)
    before, after = [await cases_for(each, "speed", DEFAULTS, sandbox) for each in (first, second)]
    assert before == after
    assert after[1][-1].input == SECRET.input
    for each in (first, second):
        task = await task_for(each, [], [], DEFAULTS, sandbox, goal="speed", wish="", evaluator=None)
        assert "987654" not in task.model_dump_json()


async def test_a_repair_is_not_held_to_the_answers_of_the_version_that_it_repairs(sandbox):
    known = with_counterexample(version(), "speed", refuted_by(SECRET))
    before, after = [await cases_for(each, "repair", DEFAULTS, sandbox) for each in (version(), known)]
    assert before == after
    assert cases_to_carry(known, "repair") == CASES


def test_a_workload_stops_growing_before_it_outgrows_an_event():
    grown = version()
    for letter in "abc":
        grown = with_inputs(grown, [{"text": letter * 2_500_000}])
    assert len(grown.workload) == 2


def test_a_diff_marks_a_missing_last_newline():
    assert unified_diff("a\n", "b", "f.py").endswith("-a\n+b\n\\ No newline at end of file\n")
