from emery.proposers.protocol import Task
from emery.proposers.search import SearchProposer

EVALUATOR = "def evaluate(result):\n    assert result <= 9\n    return result"


async def test_a_number_is_raised_as_far_as_the_evaluator_allows(sandbox):
    task = Task(
        goal="score", entry_point="f", parent="def f():\n    return 4  # Width.\n", evaluator=EVALUATOR
    )
    assert (await SearchProposer().propose(task, sandbox)).code == "def f():\n    return 9  # Width.\n"


async def test_a_score_needs_an_evaluator(sandbox):
    proposal = await SearchProposer().propose(
        Task(goal="score", entry_point="f", parent="def f(): ..."), sandbox
    )
    assert (proposal.code, proposal.reason) == (None, "Goal `score` needs an evaluator.")
