"""What is uploaded of a tool's module."""

import runpy

import pytest

from emery.client.secrets import masked_reports, without_secrets
from emery.client.source import standalone_source

KEY = "sk-" + "a1" * 12


@pytest.fixture
def cut(tmp_path):
    def run(head, result="TABLE[name]", tail=""):
        (path := tmp_path / "agent.py").write_text(
            f"import os\n{head}\ndef f(name):\n    return {result}\n{tail}\n"
        )
        return standalone_source(runpy.run_path(str(path))["f"])

    return run


@pytest.mark.parametrize(
    "filling",
    [
        "TABLE.update(a=1)",
        "TABLE['a'] = 1",
        "for key in 'a':\n    TABLE[key] = 1\nfor key in 'b':\n    print(key)",
        "try:\n    from math import prod\nexcept ImportError:\n    prod = None\nTABLE |= {'a': prod([])}",
    ],
)
def test_the_copy_has_the_statements_that_fill_its_tables(cut, filling):
    source, doubt = cut(f"TABLE = {{}}\n{filling}")
    exec(source, names := {})
    assert (names["f"]("a"), doubt) == (1, None)
    assert "print" not in source


@pytest.mark.parametrize(
    ("head", "tail", "why"),
    [
        ("TABLE = {'a': os.getenv('A')}", "", "reads its environment"),
        ("TABLE = {}", "def learn(name):\n    TABLE[name] = 1", "may change `TABLE`"),
        ("TABLE = {}", "def reset():\n    global TABLE\n    TABLE = {}", "may change `TABLE`"),
        ("TABLE = {}\ndef fill(table): table['a'] = 1", "fill(TABLE)", "may change `TABLE`"),
    ],
)
def test_a_copy_that_may_answer_otherwise_says_why(cut, head, tail, why):
    assert why in cut(head, tail=tail)[1]


def test_a_constant_that_other_code_only_reads_raises_no_doubt(cut):
    assert cut("TOP = 5", "TOP", "print(TOP)\ndef g(TOP):\n    TOP = 1")[1] is None


@pytest.mark.parametrize(
    "line",
    [
        'API_KEY = "hunter2-é"',
        'x = "é"; settings["password"]: str = ("hunter2"\n "more")',
        'get(url, headers={"Authorization": "Basic hunter2"})',
        'connect(user="me", password="hunter2")',
        'def f(a, token="hunter2", *, b=1): pass',
        'os.getenv("GITHUB_TOKEN", "hunter2")',
        'URL = "postgres://me:hunter2@db/x"',
        'URL = f"https://api/{path}?api_key=hunter2&page={n}"',
        'known = "from-the-hunter2-environment"',
        f"x = 1  # {KEY}",
    ],
)
def test_a_credential_in_source_is_masked_and_the_source_still_parses(line, monkeypatch):
    monkeypatch.setenv("SHOP_SECRET", "from-the-hunter2-environment")
    masked = without_secrets(f"import os\n{line}\n")
    assert "hunter2" not in masked and KEY not in masked and "[redacted]" in masked
    compile(masked, "masked", "exec")
    assert without_secrets(masked) == masked


def test_ordinary_source_is_left_as_it_is():
    source = (
        'next_page_token = "abcdefgh"\nTOKEN = "+"\nAPI_KEY = "SHOP_API_KEY"\nurl = f"?api_key={API_KEY}"\n'
    )
    assert without_secrets(source) == source


def test_a_report_is_masked_before_it_leaves_and_a_place_in_a_list_is_no_secret(monkeypatch):
    monkeypatch.setenv("SHOP_TOKEN", "opensesame")
    given = {"next_page_token": "p2", "url": "/?pageToken=p3&token=t", "api_key": "k"}
    [report] = masked_reports([{"input": given, "output": "401 for opensesame"}], ("input", "output"))
    assert report["input"] == given | {"url": "/?pageToken=p3&token=[redacted]", "api_key": "[redacted]"}
    assert report["output"] == "401 for [redacted]"
