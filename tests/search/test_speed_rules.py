"""Each rule is applied to everyday code, and a caller must see no difference. Timing belongs to benchmarks."""

import ast
import contextlib
import copy
import io
import re
from textwrap import dedent

import pytest

from emery.proposers.rewriting.facts import Facts, Observation
from emery.proposers.rewriting.source import Source
from emery.proposers.speed.catalogue import rewrites
from emery.proposers.speed.program import Program
from emery.sandbox.inside.instruments.trials import _Watcher

NUMBERS = {"xs": [5, 3, 9, 3, -4, 12, 5, 7, 0, 1, -8, 4]}
TWO_LISTS = NUMBERS | {"ys": [3, 4, 20, 7]}
TEXT = {"s": "the quick brown fox, the lazy dog"}
ORDERS = {
    "users": [{"id": n, "name": f"u{n}"} for n in range(6)],
    "orders": [{"user": n % 4, "total": n} for n in range(9)],
}

SLOW = [
    ("cached the results", {"n": 9}, """
        def f(n):
            # The first two are given.
            if n < 2:
                return n
            return f(n - 1) + f(n - 2)"""),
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
            return cost(len(a), len(b))"""),
    ("cached the results", TEXT, """
        def _key(word): return "".join(sorted(word.lower()))
        def f(s): return [_key(word) for word in s.split()]"""),
    ("compiled the patterns", TEXT, """
        import re
        def f(s):
            s = re.sub("[AE]", "", s, flags=re.I)  # Vowels.
            return re.split(r"\\s+", s, 2)"""),
    ("compiled the patterns", NUMBERS, "import struct\ndef f(xs): return [struct.pack('<h', x) for x in xs]"),
    ("compiled the patterns", TEXT, """
        import re
        word = re.compile("[a-z]+")
        def f(s): return re.findall(word, s)"""),
    ("without a pattern", TEXT, "import re\ndef f(s): return re.sub(', ', '/', s + s)"),
    ("before the loop", TEXT | {"rule": "t|q"}, """
        import re
        def f(s, rule):
            words = s.split()
            return [word for word in words if re.match(rule, word)]"""),
    ("kept the compiled patterns", TEXT, """
        import re
        RULES = [("x", "y"), ("o+", "0")]
        def f(s):
            for rule, replacement in RULES:
                s = re.sub(rule, replacement, s)
            return s"""),
    ("parsed each distinct text", {"days": ["2020-01-02", "2021-03-04"] * 3}, """
        from datetime import datetime
        def f(days): return [datetime.strptime(day, "%Y-%m-%d") for day in days]"""),
    ("built a constant once", TEXT, """
        def f(s):
            # Only these are known.
            scores = {"the": 1, "fox": 2, "dog": 3}
            return [scores.get(word, 0) for word in s.split()]"""),
    ("built a constant once", TEXT, "def f(s): return s.translate(str.maketrans('abc', 'xyz'))"),
    ("built a constant once", {"n": 1}, "def f(n): return {0: type(None), 1: int, 2: str}[n]"),
    ("constant lists", TEXT, "_stop = ['a', 'an', 'the']\ndef f(s): return s in _stop"),
    ("constant lists", TEXT, """
        STOP = ["a", "an", "the"]
        def f(s): return [w for w in s.split() if w not in STOP and w not in ["x", "y", "dog"]]"""),
    ("looked up in a set", TWO_LISTS, "def f(xs, ys): return [x for x in xs if x in ys]"),
    ("kept a set beside", TEXT, """
        def f(s):
            seen, repeats = [], []
            for word in s.split():
                if word in seen:
                    repeats.append(word)
                else:
                    seen.append(word)
            return seen, repeats"""),
    ("replaced `count`", NUMBERS, "def f(xs): return {x: xs.count(x) for x in xs}"),
    ("moved unchanging work", NUMBERS, "def f(xs): return [x - max(xs) for x in xs]"),
    ("repeated value", TEXT, """
        def f(s):
            first = s.lower().count("a")
            return first + s.lower().count("e")"""),
    ("hash table", ORDERS, """
        def f(users, orders):
            return {u["name"]: sum(o["total"] for o in orders if o["user"] == u["id"]) for u in users}"""),
    ("deque", NUMBERS, """
        def f(xs):
            waiting, order = list(xs), []
            while len(waiting) > 2:
                order.append(waiting.pop(0))
                if order[-1] > 6:
                    waiting.append(order[-1] // 2)
            return order"""),
    ("in place of copying", NUMBERS, """
        def f(xs):
            out = []
            for x in xs:
                out = out + [x]
            return out"""),
    ("needless copy", NUMBERS, "def f(xs): return sorted(list(xs))"),
    ("needless sort", NUMBERS, "def f(xs): return max(sorted(xs))"),
    ("in place of a copy", ORDERS, """
        import copy
        def f(users, orders):
            mine = copy.deepcopy(users)
            return len(mine), mine[0]["name"]"""),
    ("chain of tests", TEXT, "def f(s): return s.startswith('a') or s.startswith('t')"),
    ("comprehension", TEXT, """
        def f(s):
            out = ""
            for c in s:  # Letters only.
                if c.isalpha():
                    out += c.upper()
            return out"""),
    ("Counter", TEXT, """
        def f(s):
            counts = {}
            for word in s.split():
                counts[word.lower()] = counts.get(word.lower(), 0) + 1
            return counts"""),
    ("items directly", TEXT, "def f(s): return [s[i] * 2 for i in range(len(s))]"),
    ("once the answer is known", NUMBERS, """
        def f(xs):
            found = False
            for x in xs:
                if x > 8:
                    found = True
            return found"""),
    ("without sorting", NUMBERS, "def f(xs): return sorted(xs)[-1] if xs else None"),
    ("top items", NUMBERS, "def f(xs): return sorted(xs, reverse=True)[:3]"),
    ("first answer", NUMBERS, "def f(xs): return any([x > 8 for x in xs])"),
    ("split only once", TEXT, "def f(s): return s.split(',')[0]"),
    ("key up directly", {"d": {"a": 1}}, "def f(d): return 'a' in d.keys()"),
    ("all its options", TEXT | {"ends": ["x", "g"]}, "def f(s, ends): return any(s.endswith(e) for e in ends)"),
    ("flattened", {"rows": [[1], [2, 3]]}, "def f(rows): return sum(rows, [])"),
]  # fmt: skip

UNSAFE = {
    "the list shrinks": ("in a set", TWO_LISTS, "def f(xs, ys): return [ys.pop() for x in xs if x in ys]"),
    "items can't be hashed": ("in a set", {"xs": [[1], [2]] * 5}, "def f(xs): return [x in xs for x in xs]"),
    "an alias grows the list": ("in a set", TWO_LISTS, """
        def f(xs, ys):
            same = ys
            for x in xs:
                if x not in ys:
                    same.append(x)"""),
    "values are random": ("unchanging", NUMBERS, """
        import random
        def f(xs): return [random.choice(xs) + x for x in xs]"""),
    "rows would be shared": ("unchanging", TWO_LISTS, "def f(xs, ys): return [list(ys) for x in xs]"),
    "a helper prints": ("unchanging", NUMBERS, """
        def top(xs):
            print("looking")
            return max(xs)
        def f(xs): return [top(xs) - x for x in xs]"""),
    "a dot is special": ("without a pattern", TEXT, "import re\ndef f(s): return re.sub('.', '/', s)"),
    "calls are counted": ("cached", {"n": 4}, """
        calls = []
        def f(n):
            calls.append(n)
            return len(calls) if n < 2 else f(n - 1) + f(n - 2)"""),
    "results are altered": ("cached", {"n": 4}, """
        def f(n):
            if n < 2:
                return []
            items = f(n - 1)
            items.append(len(f(n - 2)))
            return items"""),
    "the table is handed out": ("constant", {}, "def f(): return {'a': 1, 'b': 2, 'c': 3}"),
    "a part is handed out": ("constant", {"k": "a"}, "def f(k): return {'a': [1], 'b': [2]}[k]"),
    "the constant list grows": ("constant lists", TEXT, """
        STOP = ["a", "an", "the"]
        def ignore(word): STOP.append(word)
        def f(s): return s in STOP"""),
    "the loop variable is read": ("comprehension", NUMBERS, """
        def f(xs):
            out = []
            for x in xs:
                out.append(-x)
            return out, x"""),
    "the queue is the caller's": ("deque", NUMBERS, """
        def f(xs):
            while xs:
                xs.pop(0)"""),
    "the argument would grow": ("in place of copying", TWO_LISTS, """
        def f(xs, ys):
            for x in xs:
                ys = ys + [x]
            return ys"""),
    "the copy is returned": ("copy", NUMBERS, "def f(xs): return list(xs)"),
    "the original shrinks": ("copy", NUMBERS, """
        def f(xs):
            for x in list(xs):
                xs.remove(x)"""),
    "the error would change": ("without sorting", NUMBERS, "def f(xs): return sorted(xs)[0]"),
    "a later item may fail": ("first answer", {"xs": [1, 2]}, "def f(xs): return any([6 // x for x in xs])"),
}  # fmt: skip

MODULE = '''"""Labels."""

import re

LIMIT = 3  # Words.


class Labeller:
    """Cleans text."""

    def __init__(self, banned):
        self.banned = banned

    def clean(self, s):
        # Runs of space.
        s = re.sub(r"\\s+", " ", s)  # To one.
        words = s.split( " " )
        return [word for word in words if word not in self.banned][:LIMIT]


def f(s):
    return Labeller(["the", "a"]).clean(s)
'''


def laid_out(code):
    return re.sub(r"(?m)^(def .*?\)): ", r"\1:\n    ", dedent(code)) + "\n"


def offered(summary, arguments, code, entry_point="f"):
    """The rewritten programs. The test's own code needs no sandbox, so it is watched here."""
    watcher = _Watcher()
    module = {"__watch__": watcher.watch}
    exec(compile(ast.fix_missing_locations(watcher.visit(ast.parse(code))), "watched", "exec"), module)
    module["f"](**copy.deepcopy(arguments))
    source, facts = Source(code), Facts([Observation("", 0, watcher.take())])
    found = rewrites(Program(source, facts, entry_point))
    return [source.apply(each.edits) for each in found if summary in each.summary]


def behaviour(code, arguments):
    """What callers see of the given input, and of it with each collection or text emptied."""
    module, seen = {}, []
    exec(code, module)
    for given in [arguments, arguments, *(arguments | {k: type(v)()} for k, v in arguments.items())]:
        own = copy.deepcopy(given)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            try:
                result = module["f"](**own)
            except Exception as error:
                result = type(error)
        seen.append((repr(result), repr(own), printed.getvalue()))
    return seen


@pytest.mark.parametrize("newline", ["\n", "\r\n"], ids=["lf", "crlf"])
@pytest.mark.parametrize(("summary", "arguments", "code"), SLOW, ids=[each[0] for each in SLOW])
def test_a_rewrite_keeps_behaviour_comments_and_line_ends(summary, arguments, code, newline):
    code = laid_out(code).replace("\n", newline)
    found = offered(summary, arguments, code)
    assert found
    for changed in found:
        assert behaviour(changed, arguments) == behaviour(code, arguments), changed
        assert changed.count("# ") == code.count("# ")
        assert set(re.findall(r"\r?\n", changed)) == {newline}


@pytest.mark.parametrize(("summary", "arguments", "code"), UNSAFE.values(), ids=UNSAFE)
def test_a_rewrite_is_not_offered_where_a_caller_would_notice(summary, arguments, code):
    assert not offered(summary, arguments, laid_out(code))


def test_a_method_is_edited_and_the_rest_of_its_module_stays():
    expected = MODULE.replace('re.sub(r"\\s+", ', "_WHITESPACE_RE.sub(").replace(
        "# Words.\n", '# Words.\n_WHITESPACE_RE = re.compile(r"\\s+")\n'
    )
    assert offered("compiled", TEXT, MODULE, "Labeller.clean") == [expected]


def test_a_table_of_an_attribute_lasts_one_call():
    [changed] = offered("in a set", TEXT, MODULE, "Labeller.clean")
    assert "        banned_set = set(self.banned)\n        return [" in changed
