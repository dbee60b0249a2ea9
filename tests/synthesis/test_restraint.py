import asyncio
import random
import threading
import tracemalloc

import pytest

from emery.proposers import synthesis
from emery.proposers.protocol import Attempt
from emery.proposers.synthesis import synthesise
from emery.proposers.synthesis.budget import Budget, Exhausted

CAPITALS = [("France", "Paris"), ("Japan", "Tokyo"), ("Peru", "Lima"), ("Kenya", "Nairobi")]


@pytest.mark.parametrize(
    ("examples", "why"),
    [
        ([], "at least two"),
        ([("a", "A")], "at least two"),
        ([("a", "x"), ("b", "x"), ("c", "x")], "same result"),
        ([("a", "x"), ("a", "y"), ("a", "z")], "No credible program"),
        ([("ant", "ANT"), ("bee", "BEE"), ("cow", "COW"), ("dog", "Rex the second")], "No credible program"),
        ([({"n": 3}, 8191), ({"n": 11}, 127), ({"n": 4}, 6007), ({"n": 9}, 523)], "No credible program"),
        ([(land, {"land": land, "capital": city}) for land, city in CAPITALS], "the field 'capital'"),
    ],
)
async def test_what_could_only_be_memorised_gets_a_reason_and_no_code(examples, why, make_task, sandbox):
    proposal = await synthesise(make_task(examples), sandbox)
    assert proposal.code is None
    assert why in proposal.reason


def sizes(*counts):
    return [({"n": n}, "bulk" if n >= counts[2] else "single") for n in counts]


@pytest.mark.parametrize(
    ("examples", "why"),
    [
        (sizes(3, 11, 37, 64), "between 11 and 37"),
        ([("ann lee", "ANN LEE"), ("ann fox", "ANN FOX"), ("bob ray", "bob ray"), ("cyd orr", "cyd orr")], "'ann'"),
        ([("kiwi", True), ("pear", False), ("plum", False), ("lime", False)], "No credible program"),
    ],
    ids=["an open threshold", "a word shared by chance", "one example of true"],
)  # fmt: skip
async def test_a_condition_that_would_be_a_guess_is_kept_back(examples, why, make_task, sandbox):
    proposal = await synthesise(make_task(examples), sandbox)
    assert proposal.code is None
    assert why in proposal.reason


async def test_close_examples_a_round_number_or_the_description_settle_a_threshold(learn):
    await learn(sizes(3, 11, 12, 64), [({"n": 13}, "bulk")])
    await learn(sizes(20, 83, 131, 400), [({"n": 101}, "bulk"), ({"n": 99}, "single")])
    await learn(sizes(3, 11, 37, 64), [({"n": 20}, "bulk")], description="Bulk starts at 20.")


async def test_a_later_try_behaves_differently(learn):
    examples = [("Al Bo", "Bo"), ("Cyd Dee", "Dee"), ("Eve Fitz", "Fitz")]
    first = await learn(examples, [("Gil Hal Ivy", "Ivy")])
    attempts = [Attempt(proposer="search", code=first, feedback="It fails a withheld case.")]
    await learn(examples, [("Gil Hal Ivy", "Hal")], attempts=attempts)


async def test_tries_run_out_instead_of_repeating(make_task, sandbox):
    examples = [({"on": True, "n": 1}, [True]), ({"on": False, "n": 1}, [False])]
    earlier = Attempt(proposer="model", code="def skill(on, n):\n    return [bool(on)]\n", feedback="")
    proposal = await synthesise(make_task(examples, attempts=[earlier]), sandbox)
    assert proposal.code is None
    assert "earlier try" in proposal.reason


async def test_a_search_that_runs_out_of_time_says_so(make_task, sandbox, monkeypatch):
    monkeypatch.setattr(synthesis, "CPU_SECONDS", 0.001)
    proposal = await synthesise(make_task(CAPITALS), sandbox)
    assert proposal.code is None
    assert "CPU time" in proposal.reason


async def test_a_search_leaves_the_loop_free_and_stops_at_its_next_check_when_cancelled(
    make_task, sandbox, monkeypatch
):
    searching, cancelled, stopped = threading.Event(), threading.Event(), threading.Event()
    check = Budget.check

    def paused_check(budget, *grace):
        searching.set()
        cancelled.wait(60)
        with pytest.raises(Exhausted):
            check(budget, *grace)
        stopped.set()
        raise Exhausted

    monkeypatch.setattr(Budget, "check", paused_check)
    search = asyncio.create_task(synthesise(make_task(CAPITALS), sandbox))
    assert await asyncio.to_thread(searching.wait, 60)
    search.cancel()
    with pytest.raises(asyncio.CancelledError):
        await search
    cancelled.set()
    assert await asyncio.to_thread(stopped.wait, 60)


def long_text(seed):
    rng = random.Random(seed)
    return " ".join(rng.choice(["alpha,", "Beta", "17", "x@y.io", "(gamma)"]) for _ in range(15_000))


async def test_long_texts_are_learned(learn):
    await learn([(f"{name}; {long_text(name)}", name.upper()) for name in ("ann", "bob", "cyd", "dee")])


async def test_long_texts_take_bounded_memory(make_task, sandbox):
    task = make_task([(long_text(n), long_text(n + 10)) for n in range(4)])
    tracemalloc.start()
    try:
        proposal = await synthesise(task, sandbox)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert proposal.code is None
    assert peak < 150e6
