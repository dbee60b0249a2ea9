import re
from textwrap import dedent

import pytest

from emery.events.values import Case
from emery.proof.cases import check_cases
from emery.proposers.protocol import Attempt, Task
from emery.proposers.repair import choice, explore
from emery.proposers.search import SearchProposer

# A program with «wrong|right» at the fault, and calls with their expected results.
BROKEN = {
    "a boundary": ("""
        async def f(total):  # Frais de port: 5 €
            return 0 if total «>|>=» 50 else 5""", [(50, 0), (49, 5), (80, 0), (0, 5)]),
    "a missing call": ("""
        def f(email):
            return email«|.lower()».strip()""", [(" A@B.c", "a@b.c"), ("x@y ", "x@y")]),
    "a misspelt key": ("""
        def f(order):
            return order[«"ammount"|"amount"»] * 2""", [({"amount": 2, "id": 7}, 4), ({"amount": 5}, 10)]),
    "a rate": ("""
        def f(net):
            return round(net * «1.5|1.19», 2)""", [(100, 119.0), (10, 11.9), (0, 0)]),
    "a missing guard": ("""
        def f(xs):
            «|if not xs:
                return 0
            »return sum(xs) / len(xs)""", [([], 0), ([1, 2], 1.5), ([4], 4)]),
    "an early return": ("""
        def f(xs):
            total = 0
            for x in xs:
                total += x
            «    |»return total""", [([1, 2], 3), ([4], 4), ([5, 1, 2], 8)]),
    "an endless loop": ("""
        def f(n):
            digits = 0
            while n > 0:
                n «*=|//=» 10
                digits += 1
            return digits""", [(5, 1), (120, 3), (99, 2), (0, 0)]),
    "two faults": ("""
        def f(xs):
            return [«max|min»(xs), len(xs)« - 1|»]""", [([3, 1, 2], [1, 3]), ([9, 7], [7, 2]), ([4], [4, 1])]),
    "a format": ("""
        def f(price):
            return f'${price:«.1f|.2f»}'""", [(1.5, "$1.50"), (20, "$20.00")]),
    "a missing import": ("«|import math\n\n\n»def f(x):\n    return math.ceil(x)", [(1.2, 2), (3, 3)]),
    "a missing colon": ("def f(x)«|:»\n    return x + 1", [(1, 2), (3, 4)]),
}  # fmt: skip


@pytest.fixture(autouse=True)
def narrow_search(monkeypatch):
    """These slips are found early. How far a full search reaches is for the benchmark."""
    monkeypatch.setattr(explore, "EDITS_BY_DEPTH", (500, 150, 0))
    monkeypatch.setattr(explore, "BEAM_BY_DEPTH", (3, 0, 0))
    monkeypatch.setattr(choice, "MOST_RIVALS", 10)
    monkeypatch.setattr(choice, "PROBES", 20)


def task_for(code, calls, **more):
    name = re.search(r"def f\((\w+)", code)[1]
    shown = [Case(input={name: given}, expected=expected) for given, expected in calls]
    return Task(goal="repair", entry_point="f", parent=code, shown=shown, **more)


@pytest.mark.parametrize("fault", BROKEN)
async def test_a_slip_is_mended_and_nothing_else_is_touched(fault, sandbox):
    marked, calls = BROKEN[fault]
    wrong, right = (re.sub(r"(?s)«(.*?)\|(.*?)»", side, dedent(marked)) for side in (r"\1", r"\2"))
    assert (await SearchProposer().propose(task_for(wrong, calls), sandbox)).code == right


async def test_a_crash_in_real_use_is_mended_without_changing_other_results(sandbox):
    code = 'def f(order):\n    return order["price"] - order["discount"]'
    calls = [({"price": 9, "discount": 2}, 7), ({"price": 5, "discount": 5}, 0)]
    task = task_for(code, calls, workload=[{"order": {"price": 4}}])
    proposal = await SearchProposer().propose(task, sandbox)
    assert proposal.code == code.replace('["discount"]', '.get("discount", 0)')


async def test_the_next_try_behaves_differently_from_a_refuted_one(sandbox):
    code, calls = "def f(n):\n    return n - 2", [(2, 4)]
    first = await SearchProposer().propose(task_for(code, calls), sandbox)
    attempts = [Attempt(proposer="search", code=first.code, feedback="It fails a withheld case.")]
    second = await SearchProposer().propose(task_for(code, calls, attempts=attempts), sandbox)
    other = [Case(input={"n": 7}, expected=0)]
    [one], [two] = [await check_cases(sandbox, each.code, "f", other) for each in (first, second)]
    assert one.actual != two.actual


async def test_results_are_judged_outside_the_sandbox(sandbox):
    sent = []

    class Watched:
        async def run(self, run):
            sent.append(run.model_dump_json())
            return await sandbox.run(run)

    too_long_to_try_as_a_constant = "31337" * 13
    task = task_for("def f(n):\n    return n", [(0, too_long_to_try_as_a_constant)])
    proposal = await SearchProposer().propose(task, Watched())
    assert sent
    assert not any("31337" in each for each in sent)
    assert proposal.code is None
    assert "passes all the shown cases" in proposal.reason


@pytest.mark.parametrize(
    ("code", "calls", "reason"),
    [
        ("def f(n):\n    return n", [(1, 1)], "passes every shown case"),
        ("def f(n):\n    return n", [], "no cases"),
        ("def f(n):\n    return ) n (", [(1, 1)], "doesn't parse"),
        ("def f(n):\n    return " + " + ".join(["n"] * 20_000), [(1, 1)], "nested too deeply"),
    ],
    ids=["right already", "no cases", "garbled", "too deep"],
)
async def test_no_repair_comes_with_its_reason(code, calls, reason, sandbox):
    proposal = await SearchProposer().propose(task_for(code, calls), sandbox)
    assert proposal.code is None
    assert reason in proposal.reason
