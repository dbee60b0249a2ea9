"""The search for speed, from a task to a proposal. Timing belongs to benchmarks."""

from emery.events.values import Case
from emery.proof.cases import check_cases
from emery.proof.claim import Claim
from emery.proof.subject import Subject
from emery.proposers.protocol import Attempt, Task
from emery.proposers.rewriting.bench import Bench
from emery.proposers.search import SearchProposer
from emery.proposers.speed.workload import kinds_of_work

FIBONACCI = """def f(n):
    # The first two are given.
    if n < 2:
        return n
    return f(n - 1) + f(n - 2)
"""


async def test_a_workload_too_slow_to_finish_still_gets_a_rewrite_and_only_once(sandbox):
    task = Task(goal="speed", entry_point="f", parent=FIBONACCI, workload=[{"n": 45}])
    proposal = await SearchProposer().propose(task, sandbox)
    [result] = await check_cases(
        sandbox, proposal.code, "f", [Case(input={"n": 70}, expected=190392490709135)]
    )
    assert result.passed
    attempts = [Attempt(proposer="search", code=proposal.code, feedback="Refuted.")]
    again = await SearchProposer().propose(task.model_copy(update={"attempts": attempts}), sandbox)
    assert again.code != proposal.code


async def test_work_to_time_is_grown_from_small_cases(sandbox):
    shown = [Case(input={"n": 4}, expected=3)]
    subject = await Subject.of(Claim(goal="speed", entry_point="f", code=FIBONACCI, shown=shown), sandbox)
    [grown] = await kinds_of_work(subject, Bench(sandbox, "f", 120), sandbox)
    assert min(each["n"] for each in grown) > 12


async def test_a_mates_edit_is_joined_with_the_parents(sandbox):
    def version(left, right):
        return f"def f(n):\n    a = {left}\n    b = 1\n    c = {right}\n    return a + b + c\n"

    slow, fast = "sum(1 for _ in iter(range(n)))", "max(n, 0)"
    task = Task(
        goal="speed",
        entry_point="f",
        parent=version(fast, slow),
        mates=[version(slow, fast)],
        workload=[{"n": 200_000}],
    )
    assert (await SearchProposer().propose(task, sandbox)).code == version(fast, fast)


async def test_refactoring_puts_forward_simpler_code(sandbox):
    parent = "def f(xs):\n    out = []\n    for i in range(len(xs)):\n        out.append(xs[i] * 2)\n    return out"
    task = Task(
        goal="refactor", entry_point="f", parent=parent, shown=[Case(input={"xs": [1, 2]}, expected=[2, 4])]
    )
    proposal = await SearchProposer().propose(task, sandbox)
    assert proposal.code == "def f(xs):\n    out = [item * 2 for item in xs]\n    return out"
