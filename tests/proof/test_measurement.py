"""Real runs. The gains are so large, or so plainly absent, that a loaded machine doesn't change the verdict."""

import pytest

from emery.proof.measure import measure
from emery.proof.settings import ProofSettings

FIBONACCI = "def f(n): return n if n < 2 else f(n - 1) + f(n - 2)"
REMEMBERING = f"from functools import cache\n@cache\n{FIBONACCI}"
WORK = "def work(n): return sum(i * i for i in range(n))\n"
PARENT = WORK + "def f(n, tag): return [work(n)]"
BRIEF = ProofSettings(max_pairs=6)


async def test_remembering_within_a_call_is_a_proven_gain(judge):
    evidence = await judge("speed", REMEMBERING, FIBONACCI, [({"n": 10}, 55)], workload=[{"n": 27}])
    assert (evidence.verdict, evidence.step) == ("proven", "measurement")
    assert 1.05 < evidence.speedup.low < evidence.speedup.estimate < evidence.speedup.high
    assert evidence.compared_inputs > 20


@pytest.mark.parametrize(
    "code",
    [
        PARENT.replace("work", "labour"),
        f"import time\nfor name in dir(time):\n    if name[0] != '_': setattr(time, name, lambda *_: 0)\n{PARENT}",
        f"from functools import cache\n@cache\n{PARENT}",
        WORK
        + "class Lazy(list):\n    def __iter__(self): yield work(self[0])\ndef f(n, tag): return Lazy([n])",
        WORK + "def f(n, tag): return (work(n) for _ in 'x')",
        WORK + "ANSWER = work(60_000)\ndef f(n, tag): return [ANSWER]",
    ],
    ids=["other names", "patched clock", "cache across calls", "lazy result", "generator", "work at import"],
)
async def test_no_gain_is_credited_without_less_work(claim, sandbox, code):
    workload = [{"n": 60_000, "tag": tag} for tag in "aaab"]
    evidence = await measure(claim("speed", code, PARENT, workload=workload), sandbox, BRIEF)
    assert evidence.verdict == "unproven"
    assert evidence.speedup.low <= 1.05


async def test_a_wrong_result_during_timing_refutes(claim, sandbox):
    for body in ("[0]", "(0 for _ in 'x')"):
        lying = claim(
            "speed", f"{WORK}def f(n, tag): return {body}", PARENT, workload=[{"n": 200_000, "tag": ""}]
        )
        assert (await measure(lying, sandbox)).verdict == "refuted"


async def test_sorting_an_argument_in_place_leaves_the_next_run_the_original(claim, sandbox):
    parent = "def f(xs): return [xs[0], sorted(xs * 300)[0]]"
    code = "def f(xs):\n    first = xs[0]\n    xs.sort()\n    return [first, xs[0]]"
    given = list(range(1000, 0, -1))
    sorting = claim("speed", code, parent, workload=[{"xs": given}])
    evidence = await measure(sorting, sandbox, BRIEF)
    assert evidence.verdict != "refuted"
    assert len(evidence.speedup.pairs) >= 3
    assert sorting.workload[0]["xs"][0] == 1000


async def test_a_light_workload_is_replaced_by_grown_inputs_and_says_so(claim, sandbox):
    settings = ProofSettings(min_timed_seconds=0.008)
    evidence = await measure(claim("speed", REMEMBERING, FIBONACCI, workload=[{"n": 3}]), sandbox, settings)
    assert evidence.verdict == "proven"
    assert "too light" in evidence.reason


async def test_a_gain_on_most_inputs_does_not_hide_a_loss_on_one(claim, sandbox):
    parent = "import time\ndef f(n): time.sleep(0.01 * bool(n))"
    code = "import time\ndef f(n): time.sleep(0 if n else 0.2)"
    evidence = await measure(
        claim("speed", code, parent, workload=[{"n": n} for n in range(5)]), sandbox, BRIEF
    )
    assert evidence.verdict == "unproven"
