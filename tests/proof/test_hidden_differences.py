"""Changes that show only with the right receiver, setting, caller or argument left out."""

import pytest

COUNTER = """
    class Job:
        started = 0
        def start(self, n: int):
            Job.started += 1
            return n
"""
SETTER = """
    class Room:
        def __init__(self): self._degrees = 0.0
        @property
        def degrees(self): return self._degrees
        @degrees.setter
        def degrees(self, new: float):
            if new < -273: raise ValueError("too cold")
            self._degrees = new
"""
HEIR = """
    class Box:
        def __init__(self, n: int): self.n = n
        def scale(self): return 1
        def size(self): return self.n * self.scale()
    class Crate(Box):
        def scale(self): return 2
"""
MAKER = "class A:\n    @classmethod\n    def of(cls, n: int): return [cls(), n]\nclass B(A): pass\n"
LOCKED = "import threading\n_LOCK = threading.Lock()\ndef f(n: int):\n    with _LOCK: return n\n"
RETRY = (
    "from typing import *\ndef f(act: Callable):\n    try: return act()\n    except OSError: return act()\n"
)
PARSED = "def f(s: str):\n    try: return int(s)\n    except ValueError: return None\n"
FROZEN = (
    "from dataclasses import *\n@dataclass(frozen=True)\nclass P:\n    n: int\ndef f(n: int): return P(n)\n"
)
TIDY = "def f(log: list[str]):\n    try:\n        yield 1\n    finally:\n        log.append('end')\n"
UNTIDY = ("try:\n        yield 1\n    finally:\n        log", "yield 1\n    log")
SCALED = "import os\ndef f(n: int):\n    return n * int(os.getenv('SCALE', '1'))\n"

REFUTED = {
    "class variable": (COUNTER, "Job.started += 1", "pass"),
    "setter": (SETTER, "new <", "new <="),
    "subclass": (HEIR, "self.n * self.scale()", "self.n"),
    "class method": (MAKER, "cls()", "A()"),
    "closed early": (TIDY, *UNTIDY),
    "failing block": (f"import contextlib\n@contextlib.contextmanager\n{TIDY}", *UNTIDY),
    "now async": ("def f(n: int): return n", "def", "async def"),
    "no longer async": ("async def f(n: int): return n", "async def", "def"),
    "default": ("def f(s: str, width: int = 80): return s[:width]", "80", "79"),
    "keywords": ("def f(a: dict[str, int], **b: int): return a | b", "a | b", "b | a"),
    "variable": (SCALED, "int(os.getenv('SCALE', '1'))", "abs(int(os.getenv('SCALE', '1')))"),
    "variable ignored": (SCALED, " * int(os.getenv('SCALE', '1'))", ""),
    "two texts": ("def f(a: str, b: str): return a.lower() == b.lower()", "lower", "casefold"),
    "retried less": (RETRY, "OSError", "ConnectionError"),
    "base of an error": (
        "class E(ValueError): pass\ndef f(n: int):\n    if n % 2: raise E",
        "ValueError",
        "Exception",
    ),
    "time zone": (
        "from datetime import *\ndef f(n: int): return datetime.fromtimestamp(n, UTC).hour",
        ", UTC",
        "",
    ),
    "cached list": ("import functools\ndef f(n: int): return [0] * (n % 3)", "def", "@functools.cache\ndef"),
    "hints that come with it": (
        "def f(s): return s.split(' ')",
        "s): return s.split(' ')",
        "s: str): return s.split()",
    ),
}
AT_IMPORT = "import os\nSCALE = int(os.getenv('SCALE', '1'))\ndef f(n: int): return n * SCALE\n"
UNPROVEN = {
    "read from the environment at import": (AT_IMPORT, "n * SCALE", "+n"),
    "changes `xs` in place": (
        "class C:\n    def __init__(self, xs: list[int]): self.xs = xs\n    def total(self): return sum(self.xs)",
        "return sum(self.xs)",
        "return vars(self).setdefault('_total', sum(self.xs))",
    ),
    "catches other exceptions": (PARSED, "ValueError", "(ValueError, OSError)"),
    "decorators of `P`": (FROZEN, "(frozen=True)", ""),
    "look for races": (LOCKED, "with _LOCK: ", ""),
    "only for equal values": ("def f(w: float): return w * w * 1.7 + 3.3 >= 1234.567891", ">=", ">"),
    "A literal changed": ("def f(s: str): return hash(s) % 99991 ** 3 == 5", "== 5", "== 6"),
}


async def ruling_on(checkout, source, old, new):
    checkout.commit({"tool.py": source})
    checkout.edit("tool.py", old, new)
    [ruling] = (await checkout.prove()).values()
    return ruling


@pytest.mark.parametrize("name", REFUTED)
async def test_it_is_refuted_with_a_test(checkout, name):
    ruling = await ruling_on(checkout, *REFUTED[name])
    assert ruling.evidence.verdict == "refuted", ruling.evidence.reason
    assert checkout.shows_the_difference(ruling.test), ruling.test


@pytest.mark.parametrize("why", UNPROVEN)
async def test_what_no_input_can_show_is_unproven(checkout, why):
    evidence = (await ruling_on(checkout, *UNPROVEN[why])).evidence
    assert evidence.verdict == "unproven" and why in evidence.reason, evidence.reason


async def test_a_variable_may_be_read_once_at_import_and_that_is_said(checkout):
    hoisted = "SCALE = int(os.getenv('SCALE', '1'))\ndef f(n: int):\n    return n * SCALE\n"
    evidence = (await ruling_on(checkout, SCALED, SCALED.removeprefix("import os\n"), hoisted)).evidence
    assert evidence.verdict == "proven", evidence.reason
    assert "SCALE less often" in " ".join(evidence.notes)
