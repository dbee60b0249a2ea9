"""Each part of an observation: a change that only it can show, and one that no caller can see."""

import pytest

from emery.events.evidence import Accepted
from emery.events.values import Case

HEAD = """
import asyncio, dataclasses, datetime, enum, logging, math, os, pathlib, random, re, sys, time, uuid, warnings
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
class Colour(enum.Enum):
    RED = 1
    BLUE = 2
@dataclasses.dataclass
class Point:
    x: int
    y: int = 0
class Slotted:
    __slots__ = ("n",)
    def __init__(self, n: int): self.n = n
class Narrower(ValueError): pass
LOG, _MEMO, _SHARED = [], {}, [0]
"""


def module(signature, body):
    prefix, signature = ("async def", signature[6:]) if signature.startswith("async ") else ("def", signature)
    return f"{HEAD}{prefix} f({signature}):\n    " + body.replace("\n", "\n    ") + "\n"


TABLE = f"return { {f'k{n}': n % 5 for n in range(500)} }.get(s)"
DIFFERENT = {
    "int and float": ("n: int", "return n * 2", "return n * 2.0"),
    "bool and int": ("n: int", "return n > 0", "return int(n > 0)"),
    "tuple and list": ("n: int", "return {'a': (n,)}", "return {'a': [n]}"),
    "type of a key": ("n: int", "return {n: 1}", "return {str(n): 1}"),
    "order of a dict": ("xs: list[int]", "return dict.fromkeys(xs)", "return dict.fromkeys(sorted(xs))"),
    "kind of dict": ("xs: list[int]", "return dict(Counter(xs))", "return Counter(xs)"),
    "set and frozenset": ("xs: list[int]", "return set(xs)", "return frozenset(xs)"),
    "bytes": ("b: bytes", "return b.strip()", "return b.strip(b' ')"),
    "infinity": ("xs: list[float]", "return min(xs, default=math.inf)", "return min(xs, default=0.0)"),
    "tiny floats": ("x: float", "return math.expm1(min(x, 1))", "return math.exp(min(x, 1)) - 1"),
    "decimal": ("d: Decimal", "return round(d, 2)", "return d.quantize(Decimal('.01'), 'ROUND_HALF_UP')"),
    "date": ("d: datetime.date", "return d.isocalendar()[0]", "return d.year"),
    "enum": ("c: Colour", "return c", "return c if c.value == 1 else c.value"),
    "path": ("p: pathlib.Path", "return p.stem", "return p.name"),
    "dataclass": ("p: Point", "return Point(p.y, p.x)", "return Point(p.y)"),
    "slots": ("s: Slotted", "return Slotted(s.n)", "return Slotted(abs(s.n))"),
    "final line break": ("s: str", "return bool(re.fullmatch('a*', s))", "return bool(re.match('a*$', s))"),
    "other digits": ("s: str", "return re.findall('[0-9]', s)", "return re.findall(r'\\d', s)"),
    "text of a pattern": ("s: str", r"return bool(re.match(r'ID-\d{4}/[x-z]', s))", "return False"),
    "list and generator": ("xs: list[int]", "return [-x for x in xs]", "return (-x for x in xs)"),
    "endless": ("n: int", "while True: yield n", "for _ in range(50): yield n"),
    "when it raises": ("xs: list[int]", "for x in xs: yield 1 // x", "yield from [1 // x for x in xs]"),
    "reads ahead": ("xs: Iterator[int]", "return next(xs, 0)", "return [*xs, 0][0]"),
    "one pass only": (
        "xs: Iterable[int]",
        "xs = list(xs)\nreturn sum(xs), list(xs)",
        "return sum(xs), list(xs)",
    ),
    "async": ("async n: int", "await asyncio.sleep(0.2)\nreturn n", "return abs(n)"),
    "async generator": ("async n: int", "yield n\nyield 0", "yield n"),
    "guard": ("n: int", "if n > 99: raise ValueError\nreturn n", "return n"),
    "raising and returning": ("n: int", "return 1 / n", "return 1 / n if n else None"),
    "type of exception": ("xs: list[int]", "return xs[0]", "return next(iter(xs))"),
    "wider exception": ("n: int", "if n: raise Narrower", "if n: raise ValueError"),
    "own message": ("n: int", "if n: raise ValueError('a')", "if n: raise ValueError('b')"),
    "argument": ("xs: list[int]", "return sorted(xs)", "xs.sort()\nreturn list(xs)"),
    "object changed": ("p: Point", "return p.x + 1", "p.x += 1\nreturn p.x"),
    "changed, then raised": (
        "xs: list[int]",
        "n = 1 // len(xs)\nxs += [n]",
        "xs += [0]\nxs[-1] = 1 // (len(xs) - 1)",
    ),
    "copy": ("xs: list[int]", "return list(xs)", "return xs"),
    "rows": ("n: int", "return [[0] for _ in range(n % 4)]", "return [[0]] * (n % 4)"),
    "shared with the module": ("n: int", "return [0]", "return _SHARED"),
    "printed": ("n: int", "print(n)", "print(n, file=sys.stderr)"),
    "warning": ("n: int", "warnings.warn('old')", "warnings.warn('old', DeprecationWarning)"),
    "log": ("n: int", "logging.debug('%s', n)", "logging.info('%s', n)"),
    "module variable": ("n: int", "LOG.append(n)", "LOG.insert(0, n)"),
    "cache": ("a: int, b: int", "return a - b", "return _MEMO.setdefault(a, a - b)"),
    "file": ("s: str", "pathlib.Path('out').write_text(s)", "pathlib.Path('out').write_text(s.strip())"),
    "random": ("n: int", "return random.randint(0, 5)", "return random.randint(0, 6)"),
    "clock": (
        "n: int",
        "return datetime.date.today().weekday() > 4",
        "return datetime.date.today().weekday() > 5",
    ),
    "entry of a table": ("s: str", TABLE, TABLE.replace("'k371': 1", "'k371': 2")),
    "kept by an iterator": ("n: int", "xs = [n]\nreturn xs[:], iter(xs)", "xs = [n]\nreturn xs, iter(xs)"),
    "kind tested for": (
        "x=1",
        "return isinstance(x, str | list)",
        "return isinstance(x, str | list | tuple)",
    ),
    "none tested for": ("x=1", "return [x]", "return [] if x is None else [x]"),
    "callback": ("tell: Callable, n: int", "tell(n)", "tell(n)\ntell(n)"),
    "default": ("n: int = 1", "return n", "return n or 1"),
    "hash order": ("flag: bool", "return ['a', 'b']", "return list({'a', 'b'})"),
}
SAME = {
    "order of a set": ("xs: list[str]", "return set(xs)", "return set(reversed(xs))"),
    "dead code": ("n: int", "return n\nprint(n)", "return +n\nprint(-n)"),
    "nan": ("n: int", "return [math.nan, n]", "return [float('nan'), n]"),
    "rounding": ("a: float, b: float", "return (a + b) / 10", "return a / 10 + b / 10"),
    "kind of iterator": ("xs: list[int]", "return (abs(x) for x in xs)", "return map(abs, xs)"),
    "narrower exception": ("n: int", "if n % 2: raise ValueError('a')", "if n % 2: raise Narrower('a')"),
    "cycle": ("n: int", "xs = [n]\nxs.append(xs)\nreturn xs", "xs = [n, 0]\nxs[1] = xs\nreturn xs"),
    "right cache": ("n: int", "return n * n", "return _MEMO.setdefault(n, n * n)"),
    "random": (
        "n: int",
        "return n + random.random(), uuid.uuid4()",
        "return random.random() + n, uuid.uuid4()",
    ),
    "clock": ("n: int", "return time.time() + n", "time.time()\nreturn n + time.time()"),
    "async": ("async n: int", "await asyncio.sleep(1)\nreturn n", "return await asyncio.sleep(1, n)"),
    "objects": (
        "p: Point, d: Decimal",
        "return Point(p.x, p.y), d * 2",
        "return dataclasses.replace(p), 2 * d",
    ),
}


@pytest.mark.parametrize("name", DIFFERENT)
async def test_what_a_caller_can_see_refutes_and_the_test_shows_it(checkout, name):
    signature, parent, code = DIFFERENT[name]
    checkout.commit({"tool.py": module(signature, parent)})
    checkout.write({"tool.py": module(signature, code)})
    ruling = (await checkout.prove())["f"]
    assert ruling.evidence.verdict == "refuted", ruling.evidence.reason
    told = ruling.evidence.counterexample.telling
    assert told.before != told.after
    assert name == "hash order" or checkout.shows_the_difference(ruling.test), ruling.test


@pytest.mark.parametrize("name", SAME)
async def test_what_no_caller_can_see_is_proven(judge, name):
    signature, parent, code = SAME[name]
    evidence = await judge("refactor", module(signature, code), module(signature, parent))
    assert evidence.verdict == "proven", (evidence.reason, evidence.counterexample)


@pytest.mark.parametrize(
    ("signature", "parent", "code", "note"),
    [
        ("xs: list[int]", "return xs[-1]", "return list(xs).pop()", "another message"),
        ("xs: list[str]", "return list(set(xs))", "return sorted(set(xs))", "disagrees with itself"),
        (
            "n: int",
            "return os.getenv('A'), os.getenv('A')",
            "return (os.getenv('A'),) * 2",
            "less often",
        ),
    ],
)
async def test_what_is_allowed_is_said(judge, signature, parent, code, note):
    evidence = await judge("refactor", module(signature, code), module(signature, parent))
    assert evidence.verdict == "proven", evidence.reason
    assert note in " ".join(evidence.notes)


@pytest.mark.parametrize(
    ("parent", "code", "why"),
    [
        (
            "return n",
            "if math.isqrt(abs(n)) ** 5 % 99991 == 31337: return 0\nreturn n",
            "No input reached line",
        ),
        ("if hash(str(n)) == 7: return 0\nreturn n", "return n", "the parent's line"),
        (
            "k = 1\nif hash(str(n)) == 7: return k\nreturn n",
            "k = 2\nif hash(str(n)) == 7: return k\nreturn n",
            "line",
        ),
        ("return n", "return int(os.getenv('N', n))", "the environment variable N"),
        ("return lambda: n", "return lambda: -n", "can't be looked into"),
        ("os.system('true')\nreturn n", "os.system('true')\nreturn +n", "a subprocess"),
    ],
    ids=["new line", "deleted line", "use of a changed value", "new read", "closure", "subprocess"],
)
async def test_what_could_not_be_seen_is_unproven_and_named(judge, parent, code, why):
    evidence = await judge("refactor", module("n: int", code), module("n: int", parent))
    assert evidence.verdict == "unproven", evidence.reason
    assert why in evidence.reason


async def test_a_parents_unsteady_order_excuses_no_wrong_item(judge):
    parent, code = (
        module("xs: list[str]", each) for each in ("return list(set(xs))", "return sorted(set(xs))[:4]")
    )
    assert (await judge("refactor", code, parent)).verdict == "refuted"


async def test_an_accepted_difference_is_on_the_record_and_excuses_no_other(judge):
    parent, accepted = (
        module("xs: list[int]", "return max(xs)"),
        [Accepted(when="not xs", because="never empty")],
    )
    evidence = await judge(
        "refactor", module("xs: list[int]", "return sorted(xs)[-1]"), parent, accepted=accepted
    )
    assert evidence.verdict == "proven"
    assert "never empty" in evidence.notes[-1]
    assert (
        await judge("refactor", module("xs: list[int]", "return xs[-1]"), parent, accepted=accepted)
    ).counterexample


async def test_json_cases_reach_a_method_and_a_key_like_a_tag_stays_text(claim, sandbox):
    from emery.proof.prove import prove

    parent = (
        "class A:\n    def __init__(self, k): self.k = k\n    def f(self, d): return [len(d) * self.k, d]"
    )
    given = {"self": {"k": 2}, "d": {"$tuple": 1}}
    shown = [Case(input=given, expected=[2, {"$tuple": 1}])]
    for body, verdict in (("self.k * len(d)", "proven"), ("2 * len(d)", "refuted")):
        made = claim("refactor", parent.replace("len(d) * self.k", body), parent, shown=shown)
        assert (await prove(made.model_copy(update={"entry_point": "A.f"}), sandbox)).verdict == verdict
