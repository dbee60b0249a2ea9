from textwrap import indent

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emery.proposers.model.answer import code_from
from emery.proposers.model.source import Unusable

DOUBLE = "def f(x):\n    return x * 2\n"
PARENT = '''\
"""Sums."""

import math
import re

LIMIT = 10  # agreed with billing


def _square(x):
    return x * x


def clean(text):
    return re.sub("a", "", text)


# The entry point.
def f(xs):
    """Adds up squares.

    Only the first few.
    """
    return math.floor(sum(_square(x) for x in xs[:LIMIT]))

# The end.
'''


def fenced(code):
    return f"```python\n{code}```\n"


def edit(search, replacement):
    return f"<<<<<<< SEARCH\n{search}=======\n{replacement}>>>>>>> REPLACE\n"


@pytest.mark.parametrize(
    "reply",
    [
        DOUBLE,
        f"Sure! Here it is:\n\n{fenced(DOUBLE)}\nIt's simple.",
        f"Here you go:\n{DOUBLE}\nThat's all there is to it.",
        f"Here: ```python\n{DOUBLE.rstrip()}```",
        f"```Python3 title='f.py'\n{DOUBLE}```",
        f"~~~py\n{DOUBLE}~~~",
        f"```\n{DOUBLE}```",
        f"```python\n{DOUBLE}",
        f"<code>\n{DOUBLE}</code>",
        f"1. Write this:\n{indent(fenced(DOUBLE), '   ')}",
        f"````markdown\nThe answer:\n{fenced(DOUBLE)}````",
        f"```markdown\n{fenced(DOUBLE)}```",
        f"```bash\npip install nothing\n```\nThen\n{fenced(DOUBLE)}Use\n{fenced('y = f(2)')}```\n4\n```",
        fenced("def f(x):\n    return x\n") + "No, better:\n" + fenced(DOUBLE),
        fenced(DOUBLE).replace("\n", "\r\n"),
    ],
)
def test_the_code_is_found(reply):
    assert code_from(reply, "f", None) == DOUBLE


def test_a_fence_inside_the_code_stays_there():
    code = 'def f(x):\n    return """\n```python\nx = 1\n```\n""" + x.strip("```")\n'
    assert code_from(f"{fenced(code)}Done.", "f", None) == code


def test_a_helper_in_another_block_is_brought_along():
    helper, entry = "def twice(x):\n    return x * 2\n", "def f(x):\n    return twice(x)\n"
    assert code_from(f"{fenced(entry)}with\n{fenced(helper)}", "f", None) == f"{helper}\n\n{entry}"


def test_a_quote_of_the_parent_is_not_the_answer():
    parent = "def f(x):\n    return x + x\n"
    assert code_from(f"{fenced(DOUBLE)}replaces\n{fenced(parent)}", "f", parent) == DOUBLE


@pytest.mark.parametrize(
    "stray",
    [
        "print(f(2))",
        "f(2)",
        "assert f(2) == 4",
        "# Example usage\nx = 3\ny = f(x)\nprint(y)",
        "cases = [1, 2]\nfor x in cases:\n    print(f(x))",
        "def test_f():\n    assert f(1) == 2\n\ntest_f()",
        "import doctest\nif __name__ == '__main__':\n    doctest.testmod()",
        "import doctest\ndoctest.testmod()",
    ],
)
def test_example_calls_and_tests_are_dropped(stray):
    assert code_from(fenced(f"{DOUBLE}\n{stray}\n"), "f", None) == DOUBLE


def test_set_up_that_the_function_needs_is_kept():
    code = (
        "import sys\nfrom functools import cache\n\nsys.setrecursionlimit(5000)\nTABLE = []\n"
        "for i in range(3):\n    TABLE.append(i)\n\ndef check(x):\n    return TABLE[x]\n\n"
        "def f(x):\n    return check(x)\n\nf = cache(f)\n"
    )
    assert code_from(fenced(code + "print(f(1))\n"), "f", None) == code


@pytest.mark.parametrize(
    ("expression", "line"),
    [
        ("math.sqrt(x)", "import math"),
        ("sqrt(x)", "from math import sqrt"),
        ("Counter(x)", "from collections import Counter"),
        ("List[x]", "from typing import List"),
        ("datetime.strptime(x, '%Y')", "from datetime import datetime"),
        ("datetime.date(x, 1, 1)", "import datetime"),
    ],
)
def test_a_forgotten_import_is_added(expression, line):
    code = f"def f(x):\n    return {expression}\n"
    assert code_from(code, "f", None) == f"{line}\n\n\n{code}"


def test_a_local_name_is_not_taken_for_a_module():
    code = "def f(string):\n    return [string.upper() for re in string if re.strip()]\n"
    assert code_from(code, "f", None) == code


def test_replacing_one_function_keeps_the_rest_of_the_parent():
    body = "    return math.floor(sum(map(_square, xs[:LIMIT])))\n"
    expected = PARENT.replace("    return math.floor(sum(_square(x) for x in xs[:LIMIT]))\n", body)
    assert code_from(fenced(f"import math\ndef f(xs):\n{body}"), "f", PARENT) == expected


def test_a_helper_alone_can_be_replaced():
    reply = fenced("def _square(x):\n    return x**2\n")
    assert code_from(reply, "f", PARENT) == PARENT.replace("x * x", "x**2")


def test_what_only_the_old_function_used_goes_and_new_helpers_come_before_it():
    code = code_from(
        "import operator\ndef dot(a):\n    return sum(map(operator.mul, a, a))\n"
        "def f(xs):\n    return dot(xs[:LIMIT])",
        "f",
        PARENT,
    )
    assert "_square" not in code
    assert code.startswith('"""Sums."""\n\nimport re\nimport operator\n\nLIMIT')
    assert code.index("def clean") < code.index("def dot") < code.index("# The entry point.\ndef f")


def test_a_table_that_the_reply_rebuilds_is_not_filled_twice():
    parent = "T = []\nfor i in range(3):\n    T.append(i)\n\ndef f():\n    return T\n"
    assert (
        code_from("T = [0, 1, 2]\ndef f():\n    return T\n", "f", parent)
        == "T = [0, 1, 2]\n\ndef f():\n    return T\n"
    )


def test_a_parents_line_endings_are_kept():
    assert code_from(DOUBLE, "f", "def f(x):\r\n    return x\r\n") == DOUBLE.replace("\n", "\r\n")


def test_edits_apply_in_turn_to_whole_lines_or_parts():
    reply = "First:\n" + fenced(edit("    return x * x\n", "    return x**2\n")) + edit("= 10\n", "= 20\n")
    assert code_from(reply, "f", PARENT) == PARENT.replace("x * x", "x**2").replace("= 10", "= 20")


@pytest.mark.parametrize(
    ("reply", "told"),
    [
        ("I can't think of anything.", "no Python code"),
        (fenced("# only a comment\n"), "no Python code"),
        (fenced("def g(x):\n    return x\n"), "must define the function `f`"),
        (fenced("def f(x):\n    y = 1\n    return x +\n"), "doesn't parse.*return x +"),
        (fenced("def f(x):\n    return " + "-" * 100_000 + "x\n"), "doesn't parse"),
        (fenced("def f(x):\n    return '\0'\n"), "doesn't parse"),
        (fenced(PARENT), "left the code as it was"),
        (edit("= 10\n", "= 10  # ten\n"), "left the code as it was"),
        (edit("= 10\n", "= (\n"), "doesn't parse"),
        ("<<<<<<< SEARCH\nLIMIT\n", "incomplete"),
    ],
    ids=range(10),
)
def test_an_unusable_reply_says_why(reply, told):
    with pytest.raises(Unusable, match=told):
        code_from(reply, "f", PARENT)


FRAGMENTS = [
    *PARENT.split("\n"),
    *edit("x\n", "y\n").split("\n"),
    *[
        "```",
        "```python",
        "Prose, here.",
        "def f(xs): return 1",
        "a = 1; b = a",
        "@cache",
        "f = 1",
        "print(f)",
    ],
    *["class f:", "    pass", "from __future__ import annotations", "from os import *", "\\", "\f", "#!x"],
]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from(FRAGMENTS), max_size=8), st.sampled_from([None, PARENT, "def f(:"]))
def test_any_reply_gives_a_new_module_or_a_reason(lines, parent):
    try:
        code = code_from("\n".join(lines), "f", parent)
    except Unusable as fault:
        assert str(fault)
    else:
        compile(code, "<reply>", "exec")
        assert code != parent
