import pytest

from emery.events.values import Case
from emery.proof.calls import call_each
from emery.proof.screen import check_module
from emery.proposers.protocol import Task
from emery.proposers.synthesis import synthesise


@pytest.fixture
def make_task():
    """Examples are pairs of input and result. An input that is a string is the field `text`."""

    def make(examples, entry_point="skill", **fields):
        shown = [Case(input=i if isinstance(i, dict) else {"text": i}, expected=e) for i, e in examples]
        return Task(goal="create", entry_point=entry_point, shown=shown, **fields)

    return make


@pytest.fixture
def learn(sandbox, make_task):
    """Learns from the examples, checks the code on them and on `unseen` in the sandbox, and returns it."""

    async def learned(examples, unseen=(), **fields):
        task = make_task(examples, **fields)
        proposal = await synthesise(task, sandbox)
        assert proposal.code, proposal.reason
        assert check_module(proposal.code, task.entry_point) is None
        cases = make_task([*examples, *unseen]).shown
        calls = await call_each(sandbox, proposal.code, task.entry_point, [case.input for case in cases])
        assert [call.error or call.result for call in calls] == [c.expected for c in cases], proposal.code
        return proposal.code

    return learned
