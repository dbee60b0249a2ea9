"""Which packages a repository's module needs."""

import pytest

from emery.evolver.repositories.requirements import requirements_around
from emery.rpc.errors import Invalid
from emery.sandbox.packages import requirements_for

PROJECT = '[project]\ndependencies = ["declared>=1"]\n'
UV = """
[[package]]
name = "app"
source = { editable = "." }
dependencies = [{ name = "web", extra = ["tls"] }, { name = "win", marker = "os_name == 'nt'" }, { name = "part" }]
dev-dependencies = { dev = [{ name = "linter" }] }

[[package]]
name = "part"
source = { editable = "part" }
dependencies = [{ name = "core" }]
""" + "".join(
    f'[[package]]\nname = "{name}"\nversion = "1"\nsource = {{ registry = "https://pypi.org/simple" }}\n{more}\n'
    for name, more in {
        "web": 'optional-dependencies = { tls = [{ name = "tls" }], cli = [{ name = "linter" }] }',
        "win": 'dependencies = [{ name = "core" }, { name = "dll" }]',
        "core": 'dependencies = [{ name = "core" }]',
        **dict.fromkeys(["tls", "dll", "linter"], ""),
    }.items()
)
POETRY = """package = [
    {name = "web", version = "1", groups = ["main", "dev"]},
    {name = "win", version = "1", groups = ["main"], markers = {main = "os_name == 'nt'"}},
    {name = "extra", version = "1", groups = ["main"], optional = true},
    {name = "linter", version = "1", groups = ["dev"]},
]"""
OLD_POETRY = """package = [
    {name = "web", version = "1", dependencies = {win = {version = "*", markers = "os_name == 'nt'"}}},
    {name = "win", version = "1"},
]"""
WINDOWS = '; os_name == "nt"'


def needed(files, module="app/tool.py"):
    contents = {path: text if isinstance(text, bytes) else text.encode() for path, text in files.items()}
    return requirements_for(["*"], requirements_around(contents, module))


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, ["declared>=1"]),
        ({"requirements.txt": "-i https://x.test\n-e .[all]\n-r r/a.txt", "r/a.txt": "a\n-r a.txt"}, ["a"]),
        ({"requirements.txt": "pydantic==2\r\n".encode("utf-16")}, ["pydantic==2"]),
        ({"requirements.txt": "a", "requirements.lock": "a==1 \\\n  --hash=sha256:0\n  # via b"}, ["a==1"]),
        ({"requirements.txt": "far", "app/requirements.txt": "near"}, ["near"]),
        ({"requirements.txt": "far", "app/pyproject.toml": PROJECT}, ["declared>=1"]),
        ({"uv.lock": UV}, ["core==1", f"dll==1{WINDOWS}", "tls==1", "web==1", f"win==1{WINDOWS}"]),
        ({"poetry.lock": POETRY}, ["web==1", f"win==1{WINDOWS}"]),
        ({"poetry.lock": OLD_POETRY}, ["web==1", f"win==1{WINDOWS}"]),
    ],
)
def test_the_nearest_lock_or_list_says_what_is_installed(files, expected):
    assert needed({"pyproject.toml": PROJECT} | files) == expected


def test_a_member_of_a_workspace_needs_only_its_part_of_the_lock():
    assert needed({"uv.lock": UV, "part/pyproject.toml": PROJECT}, "part/tool.py") == ["core==1"]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"uv.lock": "[["}, "uv.lock can't be read"),
        ({"uv.lock": "package = [1]"}, "uv.lock can't be read"),
        ({"uv.lock": UV.replace("registry", "git")}, "takes 'web' from git"),
        ({"requirements.txt": "-r ../other.txt"}, "isn't in the repository"),
        ({"requirements.txt": "git+https://x.test/a"}, "not a package name"),
    ],
)
def test_what_cant_be_installed_is_named(files, cause):
    with pytest.raises(Invalid, match=cause):
        needed(files)
