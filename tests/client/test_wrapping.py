"""The decorator never changes what a tool does. No stack is needed to see what it would report."""

import asyncio
import enum
import functools
import inspect
import multiprocessing
import pickle
from dataclasses import dataclass

import pytest
from mcp.server import MCPServer

from emery.client import Emery
from emery.client.live import Route


@pytest.fixture
def emery(tmp_path, monkeypatch):
    client = Emery(data_dir=tmp_path)
    client.sent = []
    monkeypatch.setattr(client._reporter, "_send", lambda kind, reports: client.sent.extend(reports))
    client.watch = client.tool(register=False)
    return client


def reports(emery, *fields):
    assert emery.flush(60)
    return [tuple(each.get(name) for name in fields) for each in emery.sent]


@dataclass
class Scale:
    by: int

    def __call__(self, n):
        return n * self.by


def test_a_partial_a_callable_object_and_a_cache_keep_their_attributes(emery):
    binary, triple = emery.watch(functools.partial(int, base=2)), emery.watch(Scale(3))
    cached = emery.watch(functools.lru_cache(abs))
    triple.by = 4
    assert (binary("101"), triple(2), cached(-1), cached(-1)) == (5, 8, 1, 1)
    assert (binary.keywords, cached.cache_info().hits) == ({"base": 2}, 1)
    assert isinstance(triple, Scale) and pickle.loads(pickle.dumps(triple))(1) == 4
    cached.cache_clear()
    assert cached.cache_info().currsize == 0
    assert reports(emery, "skill_name") == [("int",), ("Scale",), ("abs",), ("abs",)]


def test_every_kind_of_method_binds_as_before_in_either_order(emery):
    class Box:
        size = 2
        own = emery.watch(lambda self, n: n * self.size)
        cached = emery.watch(functools.cache(lambda self, n: n * self.size))
        static = emery.watch(staticmethod(lambda n: n * 2))
        of_class = emery.watch(classmethod(lambda cls, n: n * cls.size))
        under = classmethod(emery.watch(lambda cls, n: n * cls.size))

    box = Box()
    methods = (box.own, box.cached, box.static, Box.static, box.of_class, Box.of_class, Box.under)
    assert [each(3) for each in methods] == [6] * 7
    assert reports(emery, "success") == [(True,)] * 7


def test_a_generator_is_reported_when_it_ends_and_still_takes_what_is_sent(emery):
    @emery.watch
    def shares(total):
        while True:
            total /= yield total

    assert inspect.isgeneratorfunction(shares)
    running, left = shares(8), shares(1)
    assert (next(running), running.send(2), next(left), reports(emery)) == (8, 4, 1, [])
    with pytest.raises(ZeroDivisionError):
        running.send(0)
    left.close()
    assert reports(emery, "success", "input") == [(False, {"total": 8}), (True, {"total": 1})]


async def test_async_generators_and_awaitable_results_are_followed_to_their_end(emery):
    @emery.watch
    async def pages():
        try:
            yield (yield 1)
        except KeyError:
            yield "caught"
        raise ValueError("half-way")

    async def later():
        await asyncio.sleep(0)
        raise ValueError("later")

    assert inspect.isasyncgenfunction(pages)
    running = pages()
    assert [await anext(running), await running.asend(2), await running.athrow(KeyError())] == [
        1,
        2,
        "caught",
    ]
    for work in (anext(running), emery.watch(lambda: later())()):
        with pytest.raises(ValueError):
            await work
    assert [each.splitlines()[-1] for (each,) in reports(emery, "output")] == [
        "ValueError: half-way",
        "ValueError: later",
    ]


def test_a_returned_error_is_a_failure_and_a_faulty_test_for_it_breaks_nothing(emery):
    echo = emery.tool(register=False, failed_if=lambda result: result.startswith("Error"))(lambda text: text)
    assert [echo("Error: 404"), echo("fine"), echo(None)] == ["Error: 404", "fine", None]
    assert reports(emery, "success", "output") == [(False, "Error: 404"), (True, None), (True, None)]


def test_an_input_that_json_would_change_is_not_reported_as_json(emery):
    unit = enum.StrEnum("Unit", ["kg"]).kg
    echo = emery.watch(lambda given: given)
    assert echo([unit])[0] is unit and echo({1: 2}) and echo({"a": [1.5]})
    assert reports(emery, "input") == [(None,), (None,), ({"given": {"a": [1.5]}},)]


async def test_above_a_frameworks_decorator_it_says_which_order_to_use(emery, caplog):
    server = MCPServer("tools")

    @emery.tool(register=False)
    @server.tool()
    def unseen(n: int) -> int:
        return n

    assert "`server.tool` makes to unseen" in caplog.text and "directly above `def`" in caplog.text
    caplog.clear()

    @server.tool()
    @emery.tool(register=False)
    def seen(n: int) -> int:
        return n

    await server.call_tool("seen", {"n": 1})
    assert (reports(emery, "skill_name"), caplog.text) == ([("seen",)], "")
    assert emery.watch(made := object()) is made and "directly above `def`" in caplog.text


def test_a_forked_workers_reports_arrive_though_it_ends_without_notice(emery):
    tool = emery.watch(lambda n: n)
    workers = [multiprocessing.get_context("fork").Process(target=tool, args=(n,)) for n in range(3)]
    for each in workers:
        each.start()
        each.join()
    assert reports(emery, "input") == [({"n": n},) for n in range(3)]


def test_a_version_that_is_only_faster_gets_the_calls_on_which_it_saves_more_than_the_round_trip():
    route = Route(speedup=10)
    assert route.is_a_gain(1000)
    route.note_remote(1000, seconds=0.1, of_which_running=0.0001)
    assert not route.is_a_gain(1000) and not route.is_a_gain(10)
    assert route.is_a_gain(100_000)
    route.note_local(1000, seconds=2)
    assert route.is_a_gain(1000)
    assert not Route(speedup=1).is_a_gain(1000)
    (repaired := Route(None)).note_local(1000, 0.00001)
    assert repaired.is_a_gain(1000)
