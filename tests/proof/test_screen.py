import pytest

from emery.proof.chance import source_of_chance
from emery.proof.screen import check_module, fingerprint, screen


@pytest.mark.parametrize(
    "body",
    [
        "import subprocess",
        "from socket import create_connection as dial",
        "import os as o; o.system(x)",
        "from os import system",
        "import os; getattr(os, 'system')",
        "__import__('ctypes')",
        "import urllib.request",
        "from http import client",
        "import requests",
        "run = eval",
        "exec(x)",
        "[open(name) for name in x]",
        "import io; io.open(x)",
    ],
)
def test_restricted_names_are_refused_unless_the_parent_uses_them(claim, body):
    code = f"def f(x):\n    {body}\n"
    assert "may not use" in screen(claim("create", code))
    assert screen(claim("refactor", code + "    return 1", parent=code)) is None


@pytest.mark.parametrize(
    "code",
    [
        "def f(x):\n    opened = 'open(eval)'  # import socket\n    return opened",
        "def f(open, close): return close - open",
        "def f(x):\n    open = 0\n    return [open for _ in x]",
        "import re, os.path, urllib.parse\ndef f(x): return re.compile(x.open).pattern",
        "from ast import literal_eval\nasync def f(x): return literal_eval(x)",
    ],
)
def test_harmless_look_alikes_pass(claim, code):
    assert screen(claim("create", code)) is None


@pytest.mark.parametrize("signature", ["a", "b, a=1", "a, c=1", "a, b", "a, b=1, c=2", "a, b=1, **more"])
async def test_a_changed_signature_is_refuted_at_the_screen(judge, signature):
    evidence = await judge("refactor", f"def f({signature}): return 2", "def f(a, b=1): return 1")
    assert (evidence.verdict, evidence.step) == ("refuted", "screen")
    assert "signature" in evidence.reason


def test_type_hints_are_no_change_of_signature(claim):
    assert screen(claim("refactor", "def f(a: int) -> int: return 2", "def f(a): return 1")) is None


def test_a_repeat_of_an_earlier_try_is_refused(claim):
    again = "def f(x):\n    'Doubles.'\n    # twice\n    return (x\n        * 2)\n"
    assert "earlier try" in screen(claim("create", again, earlier=["def (", "def f(x): return x*2"]))


def test_fingerprints_tell_programs_apart():
    bodies = [
        "1",
        "1.0",
        "True",
        "'1'",
        "x - y",
        "y - x",
        "[[x], y]",
        "[[x, y]]",
        "x[1:]",
        "x[:1]",
        "0x" + "f" * 9000,
    ]
    assert len({fingerprint(f"def f(x, y): return {body}") for body in bodies}) == len(bodies)


@pytest.mark.parametrize(
    "code",
    [
        "x = " + "1+" * 100_000 + "1",
        "x = " + "-" * 100_000 + "1",
        "(" * 5000,
        "\0",
        "x = '\ud800'",
        "#" * 300_000,
    ],
    ids=["sum", "signs", "brackets", "nul", "surrogate", "long"],
)
def test_hostile_source_gets_an_objection(code):
    assert check_module(f"def f(): pass\n{code}", "f")


def test_a_method_or_an_inner_function_is_no_entry_function():
    assert "no top-level function" in check_module("class A:\n def f(s): ...\ndef g():\n def f(): ...", "f")


@pytest.mark.parametrize(
    ("code", "found"),
    [
        ("from random import choice", "random numbers"),
        ("import uuid; uuid.uuid4()", "random numbers"),
        ("from datetime import date; date.today()", "the time"),
        ("import datetime as d; d.datetime.now()", "the time"),
        ("import time; time.strftime('%Y')", "the time"),
        ("import time; time.sleep(1); time.gmtime(0)", None),
        ("from datetime import date; date(2020, 1, 1)", None),
    ],
)
def test_chance_and_the_clock_are_recognised(code, found):
    source = source_of_chance(code)
    assert (source and source.partition(" (")[0]) == found
