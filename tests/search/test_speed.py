"""Each rewrite is applied to everyday code and must give the same results. Timing belongs to benchmarks."""

from textwrap import dedent

import pytest

from emery.events.values import Case
from emery.proof.cases import check_cases
from emery.proposers.protocol import Attempt, Task
from emery.proposers.rewriting.bench import Bench, Trial, failed
from emery.proposers.rewriting.facts import Facts
from emery.proposers.rewriting.probes import probes
from emery.proposers.rewriting.source import Source
from emery.proposers.search import SearchProposer
from emery.proposers.speed.catalogue import rewrites
from emery.proposers.speed.program import Program
from emery.proposers.speed.workload import work_to_time

NUMBERS = {"xs": [5, 3, 9, 3, -4, 12, 5, 7, 0, 1, -8, 4]}
TWO_LISTS = NUMBERS | {"ys": [3, 4, 20, 7]}
TEXT = {"s": "the quick brown fox, the lazy dog"}
ORDERS = {
    "users": [{"id": n, "name": f"u{n}"} for n in range(6)],
    "orders": [{"user": n % 4, "total": n} for n in range(9)],
}
FIBONACCI = """def f(n):
    # The first two are given.
    if n < 2:
        return n
    return f(n - 1) + f(n - 2)
"""

SLOW = [
    ("cached the results", {"n": 9}, FIBONACCI),
    ("cached the results", NUMBERS | {"i": 6}, """
        def f(xs, i=0):
            if i >= len(xs):
                return 0
            return max(f(xs, i + 1), xs[i] + f(xs, i + 2))"""),
    ("cached the results", {"a": "cat", "b": "cart"}, """
        def f(a, b):
            def cost(i, j):
                if not i or not j:
                    return i + j
                swap = cost(i - 1, j - 1) + (a[i - 1] != b[j - 1])
                return min(cost(i - 1, j) + 1, cost(i, j - 1) + 1, swap)
            return cost(min(len(a), 5), min(len(b), 5))"""),
    ("looked up in a set", TWO_LISTS, "def f(xs, ys): return [x for x in xs if x in ys]"),
    ("kept a set beside", TEXT, """
        def f(s):
            seen, repeats = [], []
            for word in s.split():
                if word in seen:
                    repeats.append(word)
                else:
                    seen.append(word)
            return repeats"""),
    ("removed repeats", NUMBERS, """
        def f(xs):
            out = []
            for x in xs:
                if x not in out:
                    out.append(x)
            return out"""),
    ("replaced `count`", TEXT, "def f(s): return {w: s.split().count(w) for w in s.split()}"),
    ("replaced `index`", NUMBERS, "def f(xs): return [sorted(xs).index(x) for x in xs]"),
    ("moved unchanging work", NUMBERS, "def f(xs): return [x - max(xs) for x in xs]"),
    ("running totals", NUMBERS, "def f(xs): return [sum(xs[i - 3 : i]) for i in range(len(xs))]"),
    ("running totals", NUMBERS, "def f(xs): return [max(xs[: i + 1]) - min(xs[i:]) for i in range(len(xs))]"),
    ("hash table", ORDERS, """
        def f(users, orders):
            rows = []
            for order in orders:
                for user in users:
                    if user["id"] == order["user"]:
                        rows.append([user["name"], order["total"]])
                        break
            return rows"""),
    ("hash table", ORDERS, """
        def f(users, orders):
            return {u["name"]: sum(o["total"] for o in orders if o["user"] == u["id"]) for u in users}"""),
    ("hash table", NUMBERS | {"goal": 19}, """
        def f(xs, goal):
            for i in range(len(xs)):
                for j in range(i + 1, len(xs)):
                    if xs[i] + xs[j] == goal:
                        return [i, j]"""),
    ("square root", {"n": 97}, "def f(n): return n > 1 and all(n % d != 0 for d in range(2, n))"),
    ("square root", {"n": 360}, "def f(n): return [d for d in range(1, n + 1) if n % d == 0]"),
    ("square root", {"n": 194}, """
        def f(n):
            factors, d = [], 2
            while n > 1:
                if n % d == 0:
                    factors.append(d)
                    n //= d
                else:
                    d += 1
            return factors"""),
    ("multiples only", {"n": 50}, "def f(n): return [i for i in range(4, n) if i % 3 == 0 or i % 5 == 0]"),
    ("deque", NUMBERS, """
        def f(xs):
            waiting, order = list(xs), []
            while len(waiting) > 2:
                order.append(waiting.pop(0))
                if order[-1] > 6:
                    waiting.append(order[-1] // 2)
            return order, waiting"""),
    ("sorted once in place", NUMBERS, """
        def f(xs):
            out = []
            while xs:
                least = min(xs)
                xs.remove(least)
                out.append(least)
            return out"""),
    ("sorted once, after", NUMBERS, """
        def f(xs):
            out = []
            for x in xs:
                out.append(x * x)
                out.sort()
            return out"""),
    ("comprehension", TEXT, """
        def f(s):
            out = ""
            for c in s:  # Letters only.
                if c.isalpha():
                    out += c.upper()
            return out"""),
    ("items directly", TEXT, "def f(s): return [s[i] for i in range(1, len(s), 2)]"),
    ("distinct character", TEXT, "def f(s): return sum(ord(c) - 96 for c in s)"),
    ("distinct character", TEXT, "def f(s): return ''.join(c.upper() for c in s if c not in 'ae')"),
    ("comprehension", TEXT, """
        def f(s):
            out = "<"
            for c in s:
                if c == " ":
                    out += "_"
                elif c in "aeiou":
                    out = out + c.upper()
                else:
                    out += c
            return out"""),
    ("counted with `for`", NUMBERS, """
        def f(xs):
            i, total = 1, 0
            while (i < len(xs)):
                total += xs[i] * i
                i += 1
            return total"""),
    ("once the answer is known", NUMBERS, """
        def f(xs):
            last = -1
            for i in range(1, len(xs)):
                if xs[i] < xs[i - 1]:
                    last = i
            return last"""),
    ("left the loop to `max`", NUMBERS, """
        def f(xs):
            top = 0
            for x in xs:
                if x > top:
                    top = x
            return top"""),
    ("even divisors", {"n": 91}, "def f(n): return any(n % d == 0 for d in range(2, int(n**0.5) + 1))"),
    ("inlined", {"n": 60}, "def g(a, b): return a - b\ndef f(n): return [2 * g(n, i + 1) for i in range(n)]"),
    ("Counter", TEXT, """
        def f(s):
            counts = {}
            for word in s.split():
                counts[word.lower()] = counts.get(word.lower(), 0) + 1
            return list(counts.items())"""),
    ("once the answer is known", NUMBERS, """
        def f(xs):
            found = False
            for x in xs:
                if x > 8:
                    found = True
            return found"""),
    ("compiled the pattern", TEXT, "import re\ndef f(s): return [re.sub('[ae]', '', w) for w in s.split()]"),
    ("without sorting", NUMBERS, "def f(xs): return sorted(xs)[-1] - sorted(xs, key=abs)[0]"),
    ("top items", NUMBERS, "def f(xs): return sorted(xs, key=abs, reverse=True)[:3]"),
    ("by formula", {"a": 3, "b": 20}, "def f(a, b): return sum(range(a, b)), sum(range(b + 1))"),
    ("by formula", {"a": 3, "b": 20}, "def f(a, b): return sum(range(a, b, 3)), sum(range(b))"),
    ("by squaring", {"n": 9, "m": 7}, """
        def f(n, m):
            r = 1
            for _ in range(n):
                r = r * 3 % m
            return r"""),
    ("while raising", {"a": 3, "b": 9}, "def f(a, b): return a**b % 1000"),
    ("translate", TEXT | {"t": "aeo"}, "def f(s, t): return ''.join([c for c in s if c not in t])"),
    ("in place of copying", NUMBERS, """
        def f(xs):
            out = []
            for x in xs:
                out = out + [x]
            return out"""),
    ("neighbours", NUMBERS | {"gap": 1}, """
        def f(xs, gap):
            for i in range(len(xs)):
                for j in range(i + 1, len(xs)):
                    if abs(xs[i] - xs[j]) < gap:
                        return True
            return False"""),
]  # fmt: skip

UNSAFE = [
    ("looked up in a set", TWO_LISTS, "def f(xs, ys): return [ys.pop() for x in xs if x in ys]"),
    ("looked up in a set", {"xs": [[1], [2]] * 5}, "def f(xs): return [x for x in xs if x in xs[:3]]"),
    ("moved unchanging work", NUMBERS, "import random\ndef f(xs): return [random.random() + x for x in xs]"),
    ("moved unchanging work", NUMBERS, "def f(xs): return [[0] * 3 for x in xs]"),
    ("cached the results", {"n": 4}, """
        calls = []
        def f(n):
            calls.append(n)
            return len(calls) if n < 2 else f(n - 1) + f(n - 2)"""),
    ("cached the results", {"n": 4}, """
        def f(n):
            if n < 2:
                return []
            items = f(n - 1)
            items.append(len(f(n - 2)))
            return items"""),
    ("comprehension", NUMBERS, """
        def f(xs):
            out = []
            for x in xs:
                out.append(-x)
            return out, x"""),
]  # fmt: skip


def laid_out(code):
    return dedent(code).replace("): return", "):\n    return")


async def offered(summary, arguments, code, bench):
    [seen] = await bench.observations(code, [()], [Trial(arguments, 1)])
    assert not failed(seen[0].outcome)
    return [each for each in rewrites(Program(Source(code), Facts(seen), "f")) if summary in each.summary]


@pytest.mark.parametrize(("summary", "arguments", "code"), SLOW, ids=[each[0] for each in SLOW])
async def test_a_rewrite_keeps_results_and_comments(summary, arguments, code, sandbox):
    code, bench = laid_out(code), Bench(sandbox, "f", 120)
    source, found = Source(code), await offered(summary, arguments, code, bench)
    trials = [Trial(each, 0.05) for each in [arguments, *probes(source, [arguments], 40)]]
    [before] = await bench.outcomes(code, [()], trials, patience=3)
    kept = [
        Trial(trial.input, 1) for trial, outcome in zip(trials, before, strict=True) if not failed(outcome)
    ]
    rows = await bench.outcomes(code, [each.edits for each in found], kept)
    assert found
    for each, row in zip(found, rows, strict=True):
        changed = source.apply(each.edits)
        assert row == [outcome for outcome in before if not failed(outcome)], changed
        assert changed.count("# ") == code.count("# ")


@pytest.mark.parametrize(("summary", "arguments", "code"), UNSAFE, ids=[each[0] for each in UNSAFE])
async def test_a_rewrite_is_not_offered_where_it_would_be_unsound(summary, arguments, code, sandbox):
    assert not await offered(summary, arguments, laid_out(code), Bench(sandbox, "f", 120))


async def test_a_workload_too_slow_to_finish_still_gets_a_rewrite_and_only_once(sandbox):
    task = Task(goal="speed", entry_point="f", parent=FIBONACCI, workload=[{"n": 45}])
    proposal = await SearchProposer().propose(task, sandbox)
    [result] = await check_cases(
        sandbox, proposal.code, "f", [Case(input={"n": 70}, expected=190392490709135)]
    )
    assert result.passed
    attempts = [Attempt(proposer="search", code=proposal.code, feedback="Refuted.")]
    again = await SearchProposer().propose(task.model_copy(update={"attempts": attempts}), sandbox)
    assert again.code != proposal.code


async def test_work_to_time_is_grown_from_small_cases(sandbox):
    shown = [Case(input={"n": 4}, expected=3)]
    task = Task(goal="speed", entry_point="f", parent=FIBONACCI, shown=shown)
    grown = await work_to_time(task, FIBONACCI, Bench(sandbox, "f", 120), sandbox)
    assert min(each["n"] for each in grown) > 12


async def test_a_mates_edit_is_joined_with_the_parents(sandbox):
    def version(left, right):
        return f"def f(n):\n    a = {left}\n    b = 1\n    c = {right}\n    return a + b + c\n"

    slow, fast = "sum(1 for _ in iter(range(n)))", "max(n, 0)"
    task = Task(
        goal="speed",
        entry_point="f",
        parent=version(fast, slow),
        mates=[version(slow, fast)],
        workload=[{"n": 200_000}],
    )
    assert (await SearchProposer().propose(task, sandbox)).code == version(fast, fast)


async def test_refactoring_puts_forward_simpler_code(sandbox):
    parent = "def f(xs):\n    out = []\n    for i in range(len(xs)):\n        out.append(xs[i] * 2)\n    return out"
    task = Task(
        goal="refactor", entry_point="f", parent=parent, shown=[Case(input={"xs": [1, 2]}, expected=[2, 4])]
    )
    proposal = await SearchProposer().propose(task, sandbox)
    assert proposal.code == "def f(xs):\n    out = [item * 2 for item in xs]\n    return out"
