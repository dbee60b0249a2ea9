"""Shorthand for the runs that these tests make."""

import asyncio
from textwrap import dedent

import pytest

from emery.sandbox.protocol import Run

NATIVE = ["native", "native-without-namespaces"]


def on_backends(*names):
    return pytest.mark.parametrize("backend", names, indirect=True, scope="module")


def calls(code, *inputs, **options):
    """Calls `f(x)` for each input, or `f()` once."""
    return Run(code=dedent(code), entry_point="f", inputs=[{"x": x} for x in inputs] or [{}], **options)


def expressions(*texts, **options):
    code = "import os, socket, sys, time\ndef f(x): return eval(x)"
    return calls(code, *texts, **options)


def statuses(result):
    return [call.status for call in result.calls]


def values(result):
    assert result.error is None and set(statuses(result)) == {"returned"}, result
    return [call.result for call in result.calls]


class Gate:
    """A relay that holds each asker until it is opened, so a test knows that runs are under way."""

    def __init__(self):
        self.asked = asyncio.Queue()
        self.opened = asyncio.Event()

    async def __call__(self, question):
        self.asked.put_nowait(question)
        await self.opened.wait()
        return question

    async def next_question(self):
        return await asyncio.wait_for(self.asked.get(), 120)
