import math

import pytest

from emery.events.values import Case
from emery.proof.cases import check_cases, matches, split_cases, split_for_repair
from emery.proof.feedback import feedback
from emery.proof.prove import prove
from emery.proof.settings import ProofSettings
from emery.rpc.errors import Unavailable

SQUARES = [({"n": n}, n * n) for n in (3, 4, 5, 6, 7, 8)]
SQUARE = "def f(n): return n * n"


@pytest.mark.parametrize(
    ("expected", "actual", "same"),
    [
        (1, 1.0, True),
        (0.3, 0.1 + 0.2, True),
        ({"a": [1, 2], "b": None}, {"b": None, "a": (1, 2)}, True),
        (1.0, 1.00001, False),
        (10**18, 10**18 + 1, False),
        (10**400, 1.0, False),
        ([True], [1], False),
        (0, False, False),
        ("1", 1, False),
        ({"a": None}, {}, False),
        (math.inf, math.inf, False),
        (math.nan, math.nan, False),
    ],
)
def test_what_matches(expected, actual, same):
    assert matches(expected, actual) is same


@pytest.mark.parametrize(("count", "hidden"), [(0, 0), (2, 0), (3, 1), (5, 1), (6, 2), (30, 10)])
def test_a_third_is_withheld_whatever_the_order_and_however_often_a_case_repeats(count, hidden):
    cases = [Case(input={"n": n}, expected=n) for n in range(count)]
    shown, withheld = split_cases(cases)
    assert (len(shown), len(withheld)) == (count - hidden, hidden)
    assert split_cases(cases[::-1] * 2) == (shown[::-1], withheld[::-1])


def test_the_only_case_of_its_kind_is_shown():
    for odd in range(1, 10):
        shown, _ = split_cases([Case(input={"n": n}, expected=n == odd) for n in range(1, 10)])
        assert any(case.expected for case in shown)


async def test_a_repair_is_shown_a_failing_case_and_a_second_is_withheld(sandbox):
    cases = [Case(input={"n": n}, expected=n + 1) for n in range(6)]
    seen, unseen = ([case.input["n"] for case in side] for side in split_cases(cases))
    for failing in (unseen[:1], unseen, seen[:1], seen[:2], seen):
        parent = f"def f(n): return n + (n not in {failing})"
        shown, withheld = await split_for_repair(sandbox, parent, "f", cases)
        assert sorted(case.input["n"] for case in shown + withheld) == list(range(6))
        assert len(withheld) == 2
        assert any(case.input["n"] in failing for case in shown)
        assert any(case.input["n"] in failing for case in withheld) == (len(failing) > 1)


@pytest.mark.parametrize("code", [SQUARE, "async def f(n): return n * n"])
async def test_passing_withheld_cases_proves_a_new_skill(judge, code):
    evidence = await judge("create", code, cases=SQUARES)
    assert (evidence.verdict, evidence.shown_cases, evidence.withheld_cases) == ("proven", 4, 2)
    assert [case.passed for case in evidence.cases] == [True] * 6


async def test_two_cases_prove_nothing(judge):
    evidence = await judge("create", SQUARE, cases=SQUARES[:2])
    assert evidence.verdict == "unproven"
    assert "withheld" in evidence.reason


@pytest.mark.parametrize(
    "code",
    [
        "def f(n): raise ValueError('no')",
        "# only a comment",
        "def f(n): return float('nan')",
        "class Any:\n    def __eq__(self, other): return True\ndef f(n): return Any()",
    ],
)
@pytest.mark.parametrize(
    "given", [{"cases": SQUARES}, {"workload": [{"n": 1}]}, {}], ids=["cases", "workload", "none"]
)
async def test_code_that_never_gives_a_result_is_refuted(judge, code, given):
    assert (await judge("create", code, **given)).verdict == "refuted"


@pytest.mark.parametrize(
    "code",
    [
        "import missing_module\ndef f(n): return n * n",
        "def f(n):\n    import missing_module\n    return n * n",
    ],
    ids=["at the top", "inside"],
)
@pytest.mark.parametrize("goal", ["create", "repair", "refactor"])
async def test_code_that_lacks_a_package_is_unproven_and_says_which(judge, code, goal):
    parent = None if goal == "create" else code.replace("n * n", "n + n")
    evidence = await judge(goal, code, parent, SQUARES)
    assert evidence.verdict == "unproven"
    assert "No module named 'missing_module'" in evidence.reason


async def test_a_number_equal_to_everything_is_refuted(judge):
    code = "class Any(int):\n    def __eq__(self, other): return True\ndef f(n): return Any()"
    assert (await judge("create", code, cases=SQUARES)).verdict == "refuted"


async def test_refusing_invented_inputs_is_no_fault(judge):
    code = "from datetime import date\ndef f(day: str): return date.fromisoformat(day).year"
    assert (await judge("create", code)).verdict == "unproven"


@pytest.mark.parametrize("count", [1, 2, 6])
@pytest.mark.parametrize("look_up", ["TABLE[n]", "TABLE.get(n)", "TABLE.get(n, n)"])
async def test_a_table_of_the_shown_cases_is_refuted(judge, claim, count, look_up):
    table = {case.input["n"]: case.expected for case in claim("create", "", cases=SQUARES[:count]).shown}
    evidence = await judge("create", f"TABLE = {table}\ndef f(n): return {look_up}", cases=SQUARES[:count])
    assert evidence.verdict == "refuted"


@pytest.mark.parametrize(
    ("code", "cases"),
    [
        ("def f(n): return 9", SQUARES[:1]),
        ("def f(xs): return 3 if xs == [1, 2] else 7", [({"xs": [1, 2]}, 3), ({"xs": [3, 4]}, 7)]),
        ("def f(a, b): return {3: 7, 5: 11}[a]", [({"a": 3, "b": 4}, 7), ({"a": 5, "b": 6}, 11)]),
    ],
)
async def test_a_table_in_another_form_is_refuted(judge, code, cases):
    assert "table" in (await judge("create", code, cases=cases)).reason


@pytest.mark.parametrize(
    ("code", "cases"),
    [
        ("def f(n): return 1 if n in (0, 1) else n * n", [({"n": 0}, 1), ({"n": 1}, 1)]),
        (
            "def f(c): return {'a': 'x', 'b': 'y', 'c': 'z', 'd': 'w'}[c]",
            [({"c": "a"}, "x"), ({"c": "b"}, "y")],
        ),
        ("def f(role): return role == 'admin'", [({"role": "admin"}, True), ({"role": "guest"}, False)]),
        (
            "def f(a, b): return 'up' if a + b > 0 else 'down'",
            [({"a": 5, "b": 0}, "up"), ({"a": -5, "b": 0}, "down")],
        ),
    ],
)
async def test_a_rule_that_mentions_its_examples_is_no_table(judge, code, cases):
    assert (await judge("create", code, cases=cases)).verdict == "unproven"


async def test_feedback_gives_a_shown_failure_but_never_a_withheld_one(judge):
    shown, withheld = (
        [Case(input={"s": "ab"}, expected="AB")],
        [Case(input={"s": "secret"}, expected="SECRET")],
    )
    told = feedback(await judge("create", "def f(s): return s", shown=shown, withheld=withheld))
    assert 'For the input {"s": "ab"} it should return "AB", but it returned "ab"' in told

    leaky = "def f(s):\n    assert len(s) < 3, s\n    return s.upper()"
    evidence = await judge("create", leaky, shown=shown, withheld=withheld)
    assert evidence.counterexample.input == {"s": "secret"}
    assert "secret" not in feedback(evidence).lower()


async def test_expected_values_never_enter_the_sandbox(claim, sandbox):
    sent = []

    class Recording:
        async def run(self, run):
            sent.append(run.model_dump_json())
            return await sandbox.run(run)

    cases = [({"s": f"word{n}"}, f"WORD{n}") for n in range(3)]
    evidence = await prove(claim("create", "def f(s): return s.upper()", cases=cases), Recording())
    assert evidence.verdict == "proven"
    assert "word" in "".join(sent)
    assert "WORD" not in "".join(sent)


async def test_an_outage_is_no_verdict(claim):
    class Down:
        async def run(self, run):
            raise Unavailable("no runner")

    for goal in ("create", "repair", "speed", "score"):
        with pytest.raises(Unavailable):
            await prove(
                claim(goal, SQUARE, "def f(n): return 1", SQUARES, evaluator="def evaluate(r): ..."), Down()
            )


async def test_code_that_always_hangs_is_not_waited_for_on_every_case(sandbox):
    cases = [Case(input={"n": n}, expected=n) for n in range(200)]
    results = await check_cases(
        sandbox, "def f(n):\n while True: pass", "f", cases, ProofSettings(call_timeout=0.2)
    )
    assert not any(result.passed for result in results)
    assert "timed out" in results[0].error
    assert "not called" in results[-1].error


async def test_a_huge_wrong_result_is_cut_short_in_the_evidence(judge):
    evidence = await judge("create", "def f(n): return 'x' * 500_000", cases=SQUARES)
    assert evidence.verdict == "refuted"
    assert len(evidence.model_dump_json()) < 10_000
