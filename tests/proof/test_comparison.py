import pytest

from emery.events.values import Case
from emery.proof.feedback import feedback

DEDUPLICATE = "def f(xs): return list(dict.fromkeys(xs))"
SORTED_EXAMPLES = [({"xs": [1, 2, 2, 3]}, [1, 2, 3]), ({"xs": [4, 4]}, [4]), ({"xs": [0, 1, 5]}, [0, 1, 5])]
TOTAL = "def f(xs: list[int]): return sum(xs)"


async def test_a_set_is_no_order_keeping_deduplication(judge):
    evidence = await judge("speed", "def f(xs): return list(set(xs))", DEDUPLICATE, SORTED_EXAMPLES)
    example = evidence.counterexample
    assert (evidence.verdict, evidence.step) == ("refuted", "comparison")
    assert len(example.input["xs"]) == 2
    assert example.expected == example.input["xs"] == example.actual[::-1]
    assert str(example.input["xs"]) in feedback(evidence)


async def test_a_harmless_rewrite_is_proven_with_its_inputs_and_coverage(judge):
    code = "def f(xs): return [x for at, x in enumerate(xs) if x not in xs[:at]]"
    evidence = await judge("refactor", code, DEDUPLICATE, SORTED_EXAMPLES[:1])
    assert (evidence.verdict, evidence.coverage) == ("proven", 1)
    assert evidence.compared_inputs > 100


async def test_coverage_counts_helpers_but_not_the_files_other_functions(judge):
    other = "def other(n): return 1 if n else 2\n"
    helper = "def f(xs): return g(xs)\ndef g(xs): return list(dict.fromkeys(xs)) if len(xs) >= 0 else []"
    evidence = await judge("refactor", other + helper, other + DEDUPLICATE, SORTED_EXAMPLES[:1])
    assert (evidence.verdict, evidence.coverage) == ("unproven", 5 / 6)
    assert [(each.number, each.branch) for each in evidence.unreached] == [(3, "false")]


@pytest.mark.parametrize(
    ("signature", "parent", "code"),
    [
        ("xs: list[int]", "max(xs, default=0)", "max(xs)"),
        ("xs: list[int]", "max(xs, default=0)", "max([0, *xs])"),
        ("xs: list[int]", "len(xs)", "len(set(xs))"),
        ("xs: list[int]", "sum(xs)", "sum(xs[:1000])"),
        ("n: int", "n >= 86400", "n > 86400"),
        ("n: int", "n // 2 if n > 0 else 0", "int(n / 2) if n > 0 else 0"),
        ("a: int, b: int", "0", "int(a + 17 == 40 * 1234 and b == 31 * 977)"),
        ("s: str", "s.strip()", "s.strip().lower()"),
        ("s: str", "len(s)", "len(s.encode())"),
        ("x: float", "round(x)", "int(x + 0.5) if x > 0 else round(x)"),
        ("n: int | None", "n is None", "not n"),
        ("n: int, step=1", "n + step", "n + 1"),
        ("d: dict[str, int]", "list(d)", "sorted(d)"),
    ],
)
async def test_type_hints_alone_lead_to_a_difference_that_is_real(judge, signature, parent, code):
    evidence = await judge(
        "refactor", f"def f({signature}): return {code}", f"def f({signature}): return {parent}"
    )
    assert evidence.verdict == "refuted"
    example = evidence.counterexample
    assert eval(parent, {"step": 1, **example.input}) == example.expected != example.actual


@pytest.mark.parametrize(
    ("parent", "code", "given"),
    [
        ("x * 2", "x + x + 0", 3),
        ("sum(x)", "sum(reversed(x))", [0.1, 0.2, -0.3]),
        ("[p[0] * p[1] for p in x]", "[name * times for name, times in x]", [["a", 1], ["b", 2]]),
        ("x['a'] and x['b']", "[x['b'], x['a']][not x['a']]", {"a": 1, "b": 2}),
    ],
    ids=["types", "rounding", "pairs", "records"],
)
async def test_nonsense_inputs_refute_nothing(judge, parent, code, given):
    evidence = await judge(
        "refactor", f"def f(x): return {code}", f"def f(x): return {parent}", workload=[{"x": given}]
    )
    assert evidence.verdict == "proven"


async def test_a_field_that_the_parent_treats_as_optional_is_left_out(judge):
    parent, code = "def f(r): return r.get('n', 0)", "def f(r): return r['n']"
    evidence = await judge("refactor", code, parent, [({"r": {"n": 4}}, 4)])
    assert evidence.counterexample.input == {"r": {}}


async def test_recursion_in_place_of_a_loop_is_refuted_by_depth(judge):
    code = "def f(xs): return xs[0] + f(xs[1:]) if xs else 0"
    evidence = await judge("refactor", code, TOTAL, [({"xs": [1, 2]}, 3)])
    assert "RecursionError" in evidence.counterexample.error


async def test_a_parent_that_often_hangs_is_still_compared(judge):
    parent = "def f(n: int):\n    steps = 0\n    while n != 0:\n        n, steps = n - 1, steps + 1\n    return steps"
    evidence = await judge("refactor", "def f(n): return n", parent)
    assert evidence.verdict == "proven"
    assert evidence.compared_inputs > 20


async def test_a_hang_counts_only_after_the_generous_limit(judge):
    parent = "def f(flag: bool): return 1"
    sleeper = "import time\ndef f(flag):\n    time.sleep({} * flag)\n    return 1"
    assert (await judge("refactor", sleeper.format(1.2), parent)).verdict == "proven"
    hanging = "def f(flag):\n    while flag: pass\n    return 1"
    evidence = await judge("refactor", hanging, parent, settings={"call_timeout": 1})
    assert (evidence.verdict, evidence.counterexample.input) == ("refuted", {"flag": True})


async def test_behaving_only_under_instruments_gains_nothing(judge):
    code = "def f(xs): return sum(xs) if '_emery_arrive' in globals() or len(xs) != 3 else -1"
    assert (await judge("refactor", code, TOTAL)).verdict == "refuted"


async def test_a_cache_with_a_wrong_key_is_refuted(judge):
    code = "seen = {}\ndef f(xs): return seen.setdefault(len(xs), sum(xs))"
    evidence = await judge("refactor", code, TOTAL)
    assert evidence.verdict == "refuted"
    assert "earlier calls" in evidence.reason


async def test_a_parent_that_never_gives_the_same_result_twice_proves_nothing(judge):
    parent = "import os\ndef f(n: int): return n + os.getpid() + len(os.listdir('/tmp')) + os.times().elapsed"
    evidence = await judge("refactor", parent + " + 0", parent)
    assert evidence.verdict == "unproven"


async def test_a_case_that_a_random_parent_fails_too_refutes_nothing(judge):
    parent = "import random\ndef f(n): return random.random()"
    assert (await judge("refactor", parent + " + 0", parent, [({"n": 1}, 0.5)])).verdict == "unproven"


async def test_a_parent_that_accepts_nothing_but_its_cases_proves_nothing(judge):
    parent = "import zlib\ndef f(s):\n    assert zlib.crc32(s.encode()) == 907060870\n    return len(s)"
    evidence = await judge("refactor", parent.replace("len(s)", "5"), parent, [({"s": "hello"}, 5)])
    assert evidence.verdict == "unproven"


async def test_an_argument_of_unknown_type_is_named(judge):
    evidence = await judge("refactor", "def f(thing): return thing + thing", "def f(thing): return thing * 2")
    assert evidence.verdict == "unproven"
    assert "`thing`" in evidence.reason


async def test_what_grows_from_a_withheld_case_is_not_told(judge):
    parent = "def f(s): return len(s)"
    code = "import zlib\ndef f(s): return len(s) + (zlib.crc32(s[:5].encode()) == 907060870 and len(s) != 11)"
    shown, withheld = [Case(input={"s": "ab"}, expected=2)], [Case(input={"s": "hello world"}, expected=11)]
    evidence = await judge("refactor", code, parent, shown=shown, withheld=withheld)
    assert evidence.counterexample.input == {"s": "hello"}
    assert "hello" not in feedback(evidence)


async def test_inputs_stay_within_the_schema(judge):
    parent, code = "def f(n): return abs(n)", "def f(n): return n"
    schema = {
        "properties": {"n": {"$ref": "#/$defs/count"}},
        "$defs": {"count": {"type": "integer", "minimum": 0}},
    }
    assert (await judge("refactor", code, parent, input_schema=schema)).verdict == "proven"
    schema["$defs"]["count"]["minimum"] = -1
    assert (await judge("refactor", code, parent, input_schema=schema)).counterexample.input == {"n": -1}


async def test_a_branch_behind_an_option_of_unknown_type_is_not_taken_on_trust(judge):
    parent = "def f(n: int, limit=None): return n if limit is None else min(n, limit)"
    evidence = await judge("refactor", "def f(n, limit=None): return n", parent)
    assert evidence.verdict == "unproven"
    assert "`limit`" in evidence.reason
