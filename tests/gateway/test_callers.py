from types import SimpleNamespace

from emery.gateway import callers
from emery.rpc.errors import Unavailable
from emery.rpc.memento import ListSkills
from emery.rpc.operation import Page


def caller_that_gets(*answers):
    """The last answer repeats."""
    waiting = list(answers)

    async def ask(*_):
        answer = waiting.pop(0) if len(waiting) > 1 else waiting[0]
        if isinstance(answer, Exception):
            raise answer
        return answer

    return callers.Caller(SimpleNamespace(peers=SimpleNamespace(ask=ask)), "tenant", "key", None)


async def test_a_wait_for_a_result_outlasts_an_outage():
    caller = caller_that_gets("pending", Unavailable("down"), "done")
    assert await caller.wait_while("pending".__eq__, "pending", ListSkills()) == "done"


async def test_a_write_is_still_answered_when_the_outage_outlasts_the_wait(monkeypatch):
    monkeypatch.setattr(callers, "WAIT_SECONDS", 0.1)
    caller = caller_that_gets(Unavailable("down"))
    assert await caller.wait_while("pending".__eq__, "pending", ListSkills()) == "pending"


async def test_every_page_is_read():
    items = [ListSkills(q=word) for word in "abc"]
    caller = caller_that_gets(Page(items=items[:2], next="2"), Page(items=items[2:]))
    assert [item async for item in caller.every(ListSkills())] == items
