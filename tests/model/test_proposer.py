from typing import get_args

import pytest

from emery.events.values import Case, Goal
from emery.proposers.model import ModelProposer
from emery.proposers.model.prompt import write_prompt
from emery.proposers.protocol import Attempt, Task
from tests.fixtures.model import code, message, text

PARENT = 'def f(x):\n    """Doubles a number."""\n    y = x\n    y = x\n    return x + y\n'
DOUBLE = "def f(x):\n    return x * 2\n"
SLOW = """\
def f(xs):
    seen = []
    for x in xs:
        if x not in seen:
            seen.append(x)
    return seen
"""


def edit(search):
    return f"<<<<<<< SEARCH\n{search}=======\n    y = 1\n>>>>>>> REPLACE"


@pytest.fixture
def propose(scripted, marker):
    async def propose(reply, **fields):
        task = Task(**{"goal": "create", "entry_point": "f", "description": marker, **fields})
        return await ModelProposer(scripted(reply)).propose(task, None)

    return propose


@pytest.mark.parametrize(
    "reply",
    [
        f"<think>\nMaybe\n```python\ndef f(x):\n    return 0\n```\n</think>\n{DOUBLE}",
        f"```python\n{DOUBLE}```\n<thinking>Or\n```python\ndef f(x):\n    return 0\n```\n</thinking>",
        f"Maybe\n```python\ndef f(x):\n    return 0\n```\n</think>\n{DOUBLE}",
        message(
            {"type": "thinking", "thinking": "def f(x): return 0", "signature": "s"},
            {"type": "text", "text": "```python\ndef f(x):\n"},
            {"type": "text", "text": "    return x * 2\n```"},
        ),
    ],
    ids=["before", "after", "opened by the server", "a thinking block"],
)
async def test_thinking_is_not_taken_for_the_answer(propose, reply):
    proposal = await propose(reply)
    assert (proposal.code, proposal.usage.total) == (DOUBLE, 120)


async def test_a_thinking_tag_inside_the_code_is_code(propose):
    source = 'def f(x):\n    return f"""\n<think>\n{x}\n</think>\n"""\n'
    assert (await propose(code(source))).code == source


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        (code(DOUBLE, stop_reason="max_tokens"), "cut off"),
        (code(DOUBLE, stop_reason="refusal"), "refused"),
        (message(), "no text"),
        (text(f"<think>\n{DOUBLE}"), "no text"),
        ("I would rather not.", "no Python code"),
    ],
)
async def test_an_unusable_reply_is_paid_for_and_never_a_candidate(propose, reply, reason):
    proposal = await propose(reply)
    assert (proposal.code, proposal.usage.total) == (None, 120)
    assert reason in proposal.reason


@pytest.mark.parametrize(
    ("search", "fault"),
    [("    z = x\n", "not in the code"), ("", "empty"), ("    y = x\n", "more than once")],
)
async def test_a_bad_edit_is_a_failed_try_that_the_model_is_told_of(
    propose, model_server, marker, search, fault
):
    proposal = await propose(edit(search), goal="repair", parent=PARENT)
    assert (proposal.code, proposal.usage.total) == (None, 120)
    failed = Attempt(proposer="model", code=None, feedback=proposal.reason)
    await propose(DOUBLE, goal="repair", parent=PARENT, attempts=[failed])
    first, second = (request["messages"][0]["content"] for request in model_server.requests_with(marker))
    assert fault in second
    assert fault not in first


@pytest.mark.parametrize("goal", get_args(Goal))
def test_the_prompt_holds_all_that_the_task_knows(goal):
    task = Task(
        goal=goal,
        entry_point="f",
        description="the description",
        parent=PARENT,
        mates=["mate = 1"],
        shown=[Case(input={"x": "a"}, expected=None)],
        evaluator="evaluator = 1",
        notes="the notes",
        attempts=[Attempt(proposer="model", code="earlier = 1", feedback="For 3 it returned 7")],
    )
    prompt = write_prompt(task)
    for part in ["the description", "return x + y", "Doubles a number.", "mate = 1", "f(x='a') == None"]:
        assert part in prompt
    for part in ["evaluator = 1", "the notes", "earlier = 1", "For 3 it returned 7"]:
        assert part in prompt


def test_a_new_skill_is_given_its_exact_signature():
    shown = [Case(input={"unit": "m", "size": 1}, expected="a"), Case(input={"size": 2.5}, expected="b")]
    prompt = write_prompt(Task(goal="create", entry_point="label", shown=shown))
    assert prompt.endswith("def label(size: float, unit=None) -> str:")


def test_a_long_parent_is_shown_exactly_so_that_edits_can_match():
    parent = PARENT + "".join(f"X{number} = 1\n" for number in range(80))
    prompt = write_prompt(Task(goal="repair", entry_point="f", parent=parent))
    assert parent in prompt
    assert "<<<<<<< SEARCH" in prompt


def test_the_prompt_stays_short_however_much_there_is_to_tell():
    long = "word " * 20_000
    task = Task(
        goal="create",
        entry_point="f",
        description=long,
        notes=long,
        shown=[Case(input={"x": long, "y": list(range(9999))}, expected={"z": long})] * 100,
        attempts=[Attempt(proposer="model", code=long, feedback=f"{n}{long}") for n in range(100)],
    )
    assert len(write_prompt(task)) < 24_000


@pytest.mark.parametrize("parent", [SLOW, f"async {SLOW}"], ids=["sync", "async"])
async def test_a_speed_task_gets_the_size_of_its_inputs_and_its_slow_lines(sandbox, parent):
    task = Task(
        goal="speed", entry_point="f", parent=parent, workload=[{"xs": list(range(8000))}], notes="Kept."
    )
    notes = (await ModelProposer(None).analyse(task, sandbox)).notes
    assert "xs is a list of 8000 items" in notes
    assert "`if x not in seen:`" in notes
    assert notes.endswith("Kept.")


@pytest.mark.parametrize("parent", ["def f(n):\n    while True:\n        n += 1\n", "raise SystemExit"])
async def test_a_parent_that_never_returns_does_not_stop_the_analysis(sandbox, parent):
    task = Task(goal="speed", entry_point="f", parent=parent, workload=[{"n": 5}])
    assert "n is 5" in (await ModelProposer(None).analyse(task, sandbox)).notes
