import subprocess
import sys
from hashlib import sha256
from pathlib import Path

import pytest

from emery.events.values import Case, TokenUsage
from emery.proposers.protocol import Attempt, Proposal, Proposer, Task
from emery.proposers.registry import load_proposers, put_forward
from emery.rpc.errors import Unavailable

EXAMPLE = Path(__file__).parents[2] / "examples/extensions/proposer"
TASK = Task(goal="create", entry_point="f")
USAGE = TokenUsage(model="own", output_tokens=5)


class Engine(Proposer):
    name = "engine"

    def __init__(self, code="def f(): ...", objection=None):
        self.code, self.objection = code, objection

    async def analyse(self, task, sandbox):
        return task.model_copy(update={"notes": "analysed"})

    async def propose(self, task, sandbox):
        return Proposal(code=self.code, reason=task.notes, usage=USAGE)

    async def validate(self, task, code, sandbox):
        if isinstance(self.objection, Exception):
            raise self.objection
        return self.objection


@pytest.fixture
def installed_example(tmp_path, monkeypatch):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=EXAMPLE, check=True, capture_output=True)
    monkeypatch.syspath_prepend(next(tmp_path.glob("*.whl")))


async def test_a_proposer_proposes_from_its_own_analysis():
    assert await put_forward(Engine(), TASK, None) == Proposal(
        code="def f(): ...", reason="analysed", usage=USAGE
    )


@pytest.mark.parametrize(
    ("engine", "reason"),
    [
        (Engine(objection="Too ugly."), "Too ugly."),
        (Engine(objection=KeyError("x")), "engine proposer crashed: KeyError"),
        (Engine(code="#" * 300_000), "256 KiB"),
        (Engine(code="\0"), "NUL"),
    ],
)
async def test_an_objection_or_a_crash_is_a_try_with_no_code_that_keeps_its_cost(engine, reason):
    proposal = await put_forward(engine, TASK, None)
    assert (proposal.code, proposal.usage) == (None, USAGE)
    assert reason in proposal.reason


async def test_an_outage_is_not_a_failed_try():
    with pytest.raises(Unavailable):
        await put_forward(Engine(objection=Unavailable("down")), TASK, None)


def test_a_plug_in_that_does_not_load_is_logged_and_left_out(tmp_path, monkeypatch, caplog):
    (tmp_path / "broken-1.dist-info").mkdir()
    (tmp_path / "broken-1.dist-info/entry_points.txt").write_text(
        "[emery.proposers]\nbroken = nowhere:Thing\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert [proposer.name for proposer in load_proposers(None)] == ["search"]
    assert "broken" in caplog.text


async def test_the_example_plug_in_is_asked_between_search_and_the_model(
    installed_example, scripted, sandbox
):
    proposers = load_proposers(scripted())
    assert [proposer.name for proposer in proposers] == ["search", "snippets", "model"]
    shown = [Case(input={"word": "a"}, expected=sha256(b"a").hexdigest())]
    task = Task(goal="create", entry_point="digest", shown=shown)
    code = (await put_forward(proposers[1], task, sandbox)).code
    assert "def digest(word):\n    return hashlib.sha256(" in code
    again = task.model_copy(update={"attempts": [Attempt(proposer="snippets", code=code, feedback="No.")]})
    assert (await put_forward(proposers[1], again, sandbox)).code is None
