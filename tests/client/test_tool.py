import importlib
import re
import socket
import textwrap
import uuid
from itertools import islice

import pytest

from emery.client import Emery, tools
from tests.waiting import eventually

AGENT = """
    import math
    import os

    from emery.client import Emery

    emery = Emery({url!r}, {key!r})
    TOP = 100
    scores = ["a global that only shares a name"]

    def capped(score):
        return min(score, TOP)

    @emery.tool(live=True, cases={cases!r})
    def mean(scores):
        "The mean score."
        return math.fsum(map(capped, scores)) / (len(scores) + 1)
"""
CASES = [{"input": {"scores": [n, n + 2, n + 4][: n % 3 + 1]}, "expected": n + n % 3} for n in range(1, 7)]


@pytest.fixture
def load_agent(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(tools, "CHECK_SECONDS", 0)

    def load(url, key, edit=lambda source: source, cases=CASES):
        name = f"agent_{uuid.uuid4().hex}"
        (tmp_path / f"{name}.py").write_text(
            edit(textwrap.dedent(AGENT.format(url=url, key=key, cases=cases)))
        )
        importlib.invalidate_caches()
        return importlib.import_module(name)

    return load


def repair(emery):
    fix = emery.mutate("mean", "repair", code=emery.skill("mean").code.replace(" + 1", ""))
    eventually(lambda: emery.mutation(fix.id).sandbox_status == "passed")
    emery.approve_mutation(fix.id)


def reports_of(emery):
    return (event.data for event in emery.events(after=-1) if event.type == "skill_executed")


def test_a_tool_is_registered_reported_and_switched_to_its_proven_version(stack, load_agent):
    key = stack.tenant().api_key
    agent = load_agent(stack.url, key)
    assert agent.mean([3, 3]) == 2
    with pytest.raises(TypeError):
        agent.mean(scores=["x"])
    assert agent.emery.flush(60)

    skill = agent.emery.skill("mean")
    assert "TOP = 100" in skill.code
    assert not any(word in skill.code for word in ("emery", "import os", "a global"))
    reports = reports_of(agent.emery)
    assert next(reports)["input"] == {"scores": [3, 3]}
    assert "TypeError" in next(reports)["output"]

    repair(agent.emery)
    eventually(lambda: agent.mean([3, 3]) == 3)
    assert agent.mean((3, 3)) == 2, "a tuple isn't JSON, so the call stays local"

    edited = load_agent(stack.url, key, lambda source: source.replace("+ 1", "+ 4"))
    assert edited.emery.flush(60)
    assert edited.mean([3, 3]) == 1
    assert any(each["skill_version"] == "edited" for each in reports)


def test_a_new_process_uses_the_proven_version_at_once_and_says_which_ran(
    stack, load_agent, monkeypatch, caplog
):
    key = stack.tenant().api_key
    emery = load_agent(stack.url, key).emery
    assert emery.flush(60)
    repair(emery)
    eventually(lambda: emery.skill("mean").origin.proven)

    monkeypatch.setattr(tools, "FIRST_CHECK_SECONDS", 60)
    agent = load_agent(stack.url, key)
    assert agent.mean([3, 3]) == 3
    assert agent.mean([3] * 50_000) == 3
    assert agent.mean([3] * 1_400_000) < 3
    assert "mean runs locally when its input is too large" in caplog.text
    assert agent.emery.flush(60)
    assert [(each["skill_version"], each.get("input")) for each in islice(reports_of(emery), 3)] == [
        ("1.1.0", {"scores": [3, 3]}),
        ("1.1.0", None),
        ("1.0.0", None),
    ]

    with pytest.raises(TypeError):
        agent.mean(["\udce9"])
    assert "for now" not in caplog.text, "one call that can't be sent doesn't keep the next ones local"


def test_a_live_call_that_raises_runs_once_and_cases_given_later_count(stack, load_agent, monkeypatch):
    key = stack.tenant().api_key
    assert load_agent(stack.url, key, cases=[]).emery.flush(60)
    monkeypatch.setattr(tools, "FIRST_CHECK_SECONDS", 60)
    agent = load_agent(stack.url, key)
    assert agent.emery.flush(60)
    repair(agent.emery)
    eventually(lambda: agent.mean([3, 3]) == 3)
    with pytest.raises(ZeroDivisionError, match=r"^float division by zero$"):
        agent.mean([])  # The function itself would return.


def test_a_credential_stays_in_the_process_and_so_does_a_tool_that_holds_one(stack, load_agent, caplog):
    def with_a_key(code):
        return code.replace("TOP = 100", "API_KEY = 'hunter2'\nTOP = 93 + len(API_KEY)")

    agent = load_agent(stack.url, stack.tenant().api_key, with_a_key)
    assert agent.emery.flush(60)
    assert "API_KEY = '[redacted]'" in agent.emery.skill("mean").code
    assert "mean always runs locally: its source holds a credential" in caplog.text


def test_a_live_result_keeps_its_tuples_and_keys(stack, load_agent, monkeypatch):
    def shaped(code):
        return re.sub(r"return (math.*)", r"return [{7: (\1, {'$tuple': [1]})}]", code)

    key = stack.tenant().api_key
    cases = [case | {"expected": [{"7": [case["expected"], {"$tuple": [1]}]}]} for case in CASES]
    monkeypatch.setattr(tools, "FIRST_CHECK_SECONDS", 60)
    agent = load_agent(stack.url, key, shaped, cases)
    assert agent.mean([3, 3]) == [{7: (2, {"$tuple": [1]})}]
    repair(agent.emery)
    eventually(lambda: agent.mean([3, 3]) == [{7: (3, {"$tuple": [1]})}])
    assert agent.emery.invoke("mean", {"scores": [3, 3]}).result == [{"7": [3, {"$tuple": [1]}]}]


def test_a_tool_works_while_emery_hangs_or_is_missing(load_agent, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        agent = load_agent(f"http://127.0.0.1:{silent.getsockname()[1]}", "key")
        assert [agent.mean([3, 3]) for _ in range(3)] == [2] * 3
        assert not agent.emery.flush(0)

    @Emery(data_dir=tmp_path).tool
    async def double(x):
        return x * 2

    with pytest.raises(StopIteration, match="4"):
        double(2).send(None)
