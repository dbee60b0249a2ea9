import ast

import pytest

from emery.proposers.rewriting.source import Source


def named(source, name):
    return next(node for node in source.nodes if isinstance(node, ast.Name) and node.id == name)


@pytest.mark.parametrize(
    ("code", "text", "edited"),
    [
        ("a * x", "b + c", "a * (b + c)"),
        ("a * (x)", "b + c", "a * (b + c)"),
        ("x - a", "b + c", "b + c - a"),
        ("a - x", "b + c", "a - (b + c)"),
        ("x ** 2", "-b", "(-b) ** 2"),
        ("x.real", "b or c", "(b or c).real"),
        ("[x]", "b, c", "[(b, c)]"),
        ("'é€' + x  # ü", "b", "'é€' + b  # ü"),
    ],
)
def test_a_replacement_has_just_the_parentheses_it_needs(code, text, edited):
    source = Source(code)
    assert source.apply((source.replace(named(source, "x"), text),)) == edited


def test_new_lines_follow_the_modules_indentation_and_line_ends():
    source = Source("def f(x):\r\n\treturn x\r\n")
    edit = source.before(source.statement(named(source, "x")), f"if x:\n{source.nested('pass')}")
    assert source.apply((edit,)) == "def f(x):\r\n\tif x:\r\n\t\tpass\r\n\treturn x\r\n"


@pytest.mark.parametrize(
    ("head", "edited"),
    [
        ("# About f.\n", "import math\n\n\n# About f.\n"),
        ('"""Doc."""\n\n', '"""Doc."""\n\nimport math\n\n'),
        (
            "from __future__ import annotations\nimport re\n",
            "from __future__ import annotations\nimport math\nimport re\n",
        ),
        ("import math\n", "import math\n"),
    ],
)
def test_an_import_goes_where_a_person_would_put_it(head, edited):
    source = Source(head + "def f(): ...")
    assert source.apply(source.importing("math")) == edited + "def f(): ..."
