"""Runs the manual's `sh` and `python` examples, each page as a new tenant. CONTRIBUTING.md says how to mark them."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.docs.pages import PAGES, ROOT, examples
from tests.outcomes import judged_mutation, register_double
from tests.waiting import eventually

# The other pages are about installing, deploying and measuring, which can't be done to a shared stack.
RUN = [
    "advisor",
    "client",
    "experience",
    "fitness",
    "gates",
    "http-api",
    "improving-skills",
    "learning-skills",
    "local-stack",
    "model",
    "model-skills",
    "programs",
    "proof",
    "rollouts",
    "sandbox",
    "search",
    "synthesis",
    "your-code",
]
STRICT_CURL = 'curl() { command curl --fail-with-body --silent --show-error --noproxy "*" "$@"; }\n'


def runnable(name, language):
    found = examples(ROOT / "docs" / f"{name}.md")
    return [each for each in found if each.language == language and not each.note.startswith("not run: ")]


def given(name, tenant):
    """The variables that a page says its reader has."""
    if name != "rollouts":
        return {}
    register_double(tenant)
    return {"MUTATION": judged_mutation(tenant)["id"]}


@pytest.fixture
def fault_in(stack, name):
    """Runs a command as the page's reader, and gives its output unless it succeeds and prints what it should."""
    tenant = stack.tenant()
    env = (
        os.environ
        | given(name, tenant)
        | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "EMERY_URL": stack.url,
            "EMERY_API_KEY": tenant.api_key,
            "EMERY_ADMIN_KEY": stack.connection.admin_key,
            "TENANT": tenant.id,
            "WEBHOOK_SECRET": tenant.webhook_secret,
        }
    )

    def run(command, prints):
        done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True)
        missing = [line for line in prints if line not in done.stdout]
        return (
            done.returncode or missing
        ) and f"{command[-1]}\nMissing: {missing}\n{done.stdout}{done.stderr}"

    return run


@pytest.mark.parametrize("name", [name for name in RUN if runnable(name, "sh")])
def test_a_pages_commands_work_in_order(name, fault_in):
    for example in runnable(name, "sh"):
        command = ["bash", "-euo", "pipefail", "-c", STRICT_CURL + example.code]
        if example.note == "retried":
            eventually(lambda: not fault_in(command, example.prints))  # noqa: B023
        else:
            assert not fault_in(command, example.prints)


@pytest.mark.parametrize("name", [name for name in RUN if runnable(name, "python")])
def test_a_pages_python_works_as_one_script(name, fault_in, tmp_path):
    parts = runnable(name, "python")
    script = tmp_path / "page.py"
    script.write_text("\n".join(part.code for part in parts))
    assert not fault_in([sys.executable, script], [line for part in parts for line in part.prints])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_even_an_example_that_is_not_run_parses(page):
    for example in examples(page):
        if example.language == "python":
            ast.parse(example.code)
        elif example.language == "sh":
            subprocess.run(["bash", "-n"], input=example.code, text=True, check=True)
