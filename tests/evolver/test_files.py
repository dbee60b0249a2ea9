"""Source and case files as people save them."""

import codecs
import json

import pytest

from emery.cli.files import BadFile
from emery.cli.files.cases import read_cases, read_inputs
from emery.cli.files.signature import Signature
from emery.cli.files.text import TextFile
from emery.cli.render import diff_text

HINTED = "def f(name: str, size: float, loud: bool = False) -> list: ..."
BARE = "def f(name, size, loud=False): ..."
CASES = [
    {"input": {"name": "Zoë", "size": 1.5, "loud": True}, "expected": ["a", 1]},
    {"input": {"name": "Ben, Jr", "size": 20}, "expected": []},
]
CSV = 'name,size,loud,expected\nZoë,1.5,true,"[""a"", 1]"\n"Ben, Jr",20,,[]\n'
FORMS = {
    "json": json.dumps(CASES, indent=2),
    "wrapped": json.dumps({"cases": CASES}),
    "lines": "\n\n".join(json.dumps(case, ensure_ascii=False) for case in CASES),
    "flat": json.dumps([case["input"] | {"expected": case["expected"]} for case in CASES]),
    "csv": CSV,
    "spreadsheet": "My cases;;;\nName;Size;Loud;Expected;Note\n;;;;\nZoë;1.5;TRUE;['a', 1];x\nBen, Jr;20;;[];\n",
    "inputs": "input\texpected\n"
    + "".join(f"{json.dumps(c['input'])}\t{json.dumps(c['expected'])}\n" for c in CASES),
}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "file"


def read(file, text, code=BARE, encoding="utf-8"):
    file.write_bytes(text.encode(encoding))
    return [case.model_dump() for case in read_cases(file, Signature.of(code, "f"))]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("code", [HINTED, BARE])
def test_every_form_gives_the_same_cases(file, form, code):
    for encoding, ending in [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")]:
        assert read(file, FORMS[form].replace("\n", ending), code, encoding) == CASES


def test_a_type_hint_settles_what_a_cell_means(file):
    (case,) = read(file, "name;size;expected\n007;1,5;[]\n", HINTED)
    assert case["input"] == {"name": "007", "size": 1.5}


@pytest.mark.parametrize(
    ("text", "code", "cause"),
    [
        ("name;size;expected\na;1,5;1\n", BARE, "line 2: '1,5' under 'size' could be text"),
        ("name;size;expected\na;1,234;[]\n", HINTED, "line 2: '1,234' under 'size' isn't float"),
        ("name,size,expected\n007,1,1\n", BARE, "'007' under 'name' could be text"),
        ("name,size,expected\na,1,1\nb,,1\n", BARE, "line 3: 'size' is empty"),
        ("name,size,expected\na,1,1,2\n", BARE, "line 2 has 4 cells"),
        ("name,sise,expected\na,1,1\n", BARE, "no parameter 'sise'"),
        ("name,size,expected\na,1,1\na,1,2\n", BARE, "line 3: line 2 has the same input"),
        ("a,1,1\n", BARE, "no CSV header"),
        ('{"input": {"name": 1}, "expected": 1}', BARE, "needs a value for 'size'"),
        ('{"input": {"name": 1, "size": 1}}', BARE, "no 'expected'"),
        ('{"name": 1, "size": 1, "expected": NaN}', BARE, "NaN isn't a finite number"),
        ('{"name": 1}\n{oops}', BARE, "line 2, column 2"),
        ("\n", BARE, "no cases"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(file, text, code, cause):
    with pytest.raises(BadFile, match=cause):
        read(file, text, code)


def test_an_undeclared_code_page_is_not_guessed(file):
    with pytest.raises(BadFile, match="line 2: the byte 0xeb isn't UTF-8"):
        read(file, CSV, encoding="cp1252")


def test_a_workload_needs_no_expected_values(file):
    file.write_text("name,size\na,1\n")
    assert read_inputs(file, Signature.of(BARE, "f")) == [{"name": "a", "size": 1}]


@pytest.mark.parametrize(
    ("mark", "encoding"), [(b"", "latin-1"), (codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_BE, "utf-16-be")]
)
def test_a_change_keeps_the_files_encoding_line_endings_mode_and_links(file, mark, encoding):
    before = "# coding: latin-1\r\n# é\nx = 1\r\ny = 2"
    file.write_bytes(mark + before.encode(encoding))
    file.chmod(0o750)
    (link := file.with_name("link")).symlink_to(file)
    source = TextFile.read(link, is_python=True)
    source.replace(source.text.replace("x = 1", "x = 3\nz = 4"))
    assert file.read_bytes() == mark + before.replace("x = 1", "x = 3\r\nz = 4").encode(encoding)
    assert (file.stat().st_mode & 0o777, link.is_symlink(), len(list(file.parent.iterdir()))) == (
        0o750,
        True,
        2,
    )


def test_a_file_that_changed_meanwhile_is_left_alone(file):
    file.write_text("x = 1\n")
    source = TextFile.read(file)
    file.write_text("x = 2\n")
    with pytest.raises(BadFile, match="has changed"):
        source.replace("x = 3\n")
    assert file.read_text() == "x = 2\n"


def test_code_cannot_steer_the_terminal():
    assert diff_text("--- a\n+++ b\n+x = '\x1b[2K\r'").plain.endswith(r"+x = '\x1b[2K\r'")
