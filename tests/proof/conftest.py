from textwrap import dedent

import pytest

from emery.events.values import Case
from emery.proof.cases import split_cases
from emery.proof.claim import Claim
from emery.proof.prove import prove
from emery.proof.settings import ProofSettings

QUICK = ProofSettings(comparison_rounds=1, inputs_per_round=160)


@pytest.fixture
def claim():
    """A claim about a function `f`. Cases are pairs of an input and its expected value."""

    def make(goal, code, parent=None, cases=(), **fields):
        shown, withheld = split_cases([Case(input=given, expected=expected) for given, expected in cases])
        parent = parent and dedent(parent)
        fields = {"shown": shown, "withheld": withheld, **fields}
        return Claim(goal=goal, code=dedent(code), entry_point="f", parent=parent, **fields)

    return make


@pytest.fixture
def judge(claim, sandbox):
    async def run(*args, settings=None, **fields):
        return await prove(claim(*args, **fields), sandbox, QUICK.model_copy(update=settings))

    return run
