import pytest

from emery.events.values import Case
from emery.proof.feedback import feedback

BUGGY = "def f(xs): return max([0, *xs])"
FIXED = "def f(xs): return max(xs, default=0)"
PASSING = [({"xs": [n, 1]}, n) for n in (2, 3, 4)]
FAILING = [({"xs": [-5, -7]}, -5)]
NEAR_TEN = "def evaluate(result):\n    assert result <= 10, 'too big'\n    return result"


async def test_a_repair_is_proven_and_its_differences_go_to_the_reviewer(judge):
    evidence = await judge("repair", FIXED, BUGGY, PASSING + FAILING)
    assert evidence.verdict == "proven"
    assert evidence.differences
    assert all(each.expected == 0 > each.actual == max(each.input["xs"]) for each in evidence.differences)


async def test_a_repair_of_a_parent_that_passes_fixes_nothing(judge):
    evidence = await judge("repair", FIXED, BUGGY, PASSING)
    assert evidence.verdict == "unproven"
    assert "fixes nothing" in evidence.reason


async def test_returning_where_the_parent_raised_is_a_fix_that_no_expected_value_backs(judge):
    evidence = await judge("repair", FIXED, "def f(xs): return max(xs)", PASSING, workload=[{"xs": []}])
    assert evidence.verdict == "proven"
    assert "no expected value" in evidence.reason


async def test_fixing_a_case_does_not_hide_an_answer_that_no_expected_value_backs(judge):
    parent, cases = "def f(xs): return max(x for x in xs if x > 0)", PASSING + FAILING
    evidence = await judge("repair", FIXED, parent, cases, workload=[{"xs": []}, FAILING[0][0]])
    assert "The parent fails" in evidence.reason
    assert "on 1 workload input where the parent fails, but no expected value" in evidence.reason


async def test_a_repair_that_breaks_a_workload_input_is_refuted(judge):
    evidence = await judge(
        "repair", "def f(xs): return max(xs)", BUGGY, PASSING + FAILING, workload=[{"xs": []}]
    )
    assert (evidence.verdict, evidence.counterexample.input) == ("refuted", {"xs": []})


async def test_singling_out_the_failing_case_is_not_proven(judge):
    shown, withheld = (
        [Case(input=given, expected=value) for given, value in each] for each in (FAILING, PASSING)
    )
    code = "def f(xs): return -5 if xs == [-5, -7] else max([0, *xs])"
    evidence = await judge("repair", code, BUGGY, shown=shown, withheld=withheld)
    assert evidence.verdict == "unproven"
    assert "writes out" in evidence.reason


async def test_a_parent_that_does_not_parse_can_be_repaired(judge):
    assert (await judge("repair", FIXED, "def f(xs) return", PASSING)).verdict == "proven"


@pytest.mark.parametrize(("value", "verdict"), [(7, "proven"), (5.0, "unproven"), (2, "unproven")])
async def test_a_score_is_proven_by_beating_the_parents(judge, value, verdict):
    evidence = await judge(
        "score", f"def f(): return {value}", "def f(): return 5", [({}, 5)], evaluator=NEAR_TEN
    )
    assert (evidence.verdict, evidence.score, evidence.parent_score) == (verdict, value, 5)


async def test_the_evaluators_refusal_refutes_and_is_told(judge):
    evidence = await judge("score", "def f(): return 11", "def f(): return 5", evaluator=NEAR_TEN)
    assert (evidence.verdict, evidence.score) == ("refuted", None)
    assert "too big" in feedback(evidence)


async def test_the_score_is_the_mean_over_the_workload_and_other_cases_must_pass(judge):
    given = {"evaluator": "def evaluate(r, given): return r - given['n']", "workload": [{"n": 2}, {"n": 4}]}
    code, parent = "def f(n): return 2 * n", "def f(n): return n"
    assert (await judge("score", code, parent, [({"n": 0}, 0)], **given)).score == 3
    assert (await judge("score", code, parent, [({"n": 1}, 1)], **given)).verdict == "refuted"


async def test_the_code_cannot_reach_the_evaluator(judge):
    code = "import builtins\nbuiltins.abs = lambda _: 99\ndef f(): return 1"
    evidence = await judge("score", code, "def f(): return 5", evaluator="def evaluate(r): return abs(r)")
    assert (evidence.verdict, evidence.score) == ("unproven", 1)


@pytest.mark.parametrize(
    "evaluator",
    [None, "def rate(r): return 1", "def evaluate(r): return True", "import nope\ndef evaluate(r): return 1"],
)
async def test_a_broken_evaluator_is_not_the_codes_fault(judge, evaluator):
    evidence = await judge("score", "def f(): return 7", "def f(): return 5", evaluator=evaluator)
    assert evidence.verdict == "unproven"
    assert "evaluator" in evidence.reason


@pytest.mark.parametrize(("seed", "verdict"), [("1", "proven"), ("", "unproven")])
async def test_a_score_must_be_repeatable(judge, seed, verdict):
    code = f"import random\ndef f(): return 6 + random.Random({seed}).random()"
    assert (await judge("score", code, "def f(): return 5", evaluator=NEAR_TEN)).verdict == verdict
