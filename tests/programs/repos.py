"""Repositories to connect, and a client's steps on one."""

import json
import os
import subprocess
import uuid
from pathlib import Path

from tests.reports import ok

EXAMPLE = Path(__file__).parents[2] / "examples" / "dspy_program"

ECHO = """\
import os
import time

import dspy

GREETING = "hello"


class Echo(dspy.Module):
    def __init__(self):
        self.first = dspy.Predict("text -> reply")
        self.second = dspy.ChainOfThought("text -> reply")

    def forward(self, text):
        if text == "raise":
            raise ValueError("no such luck")
        if text == "hang":
            time.sleep(600)
        if text == "crash":
            os._exit(3)
        if text == "ask":
            return self.first(text=text)
        return dspy.Prediction(said=f"{GREETING} {text}", rule=self.first.signature.instructions)
"""


def component(instructions):
    signature = {"instructions": instructions, "fields": []}
    return {"traces": [], "train": [], "demos": [], "signature": signature, "lm": None}


SAVED = {"first": component("One."), "second.predict": component("Two."), "metadata": {}}


def git(folder, *arguments, stdin=None):
    environment = {"PATH": os.environ["PATH"], "GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
    command = ["git", "-c", "user.name=Test", "-c", "user.email=test@localhost", *arguments]
    return subprocess.run(
        command, cwd=folder, env=environment, input=stdin, check=True, capture_output=True
    ).stdout


def commit_all(folder):
    git(folder, "init", "--quiet")
    git(folder, "add", "--all")
    git(folder, "commit", "--quiet", "--message", "Add files")
    return folder


def commit_files(folder, files):
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(content)
    return commit_all(folder)


def make_repo(folder, files=()):
    return commit_files(folder, {"app/echo.py": ECHO, "program.json": json.dumps(SAVED), **dict(files)})


def instructions(result):
    return {
        name: state["signature"]["instructions"] for name, state in result["program_json"].items() if state
    }


class Client:
    def __init__(self, tenant, url, **fields):
        self.tenant = tenant
        self.id = ok(tenant.post("/connect-git", json={"repo_url": url, **fields}))["client_id"]

    def post(self, program_id=None, parent=None, texts=("world",), **fields):
        step = {
            "client_id": self.id,
            "program_id": program_id or uuid.uuid4().hex,
            "parent_program_id": parent,
            "mutation_type": "code" if "change_request" in fields else "prompt",
            "program_json_path": "program.json",
            "entry_point": "app.echo.Echo",
            "test_examples": [{"text": text, "label": "not an input"} for text in texts],
        }
        return self.tenant.post("/execute_step", json=step | fields)

    def step(self, *arguments, **fields):
        return ok(self.post(*arguments, **fields))

    def output(self, *arguments, **fields):
        result = self.step(*arguments, **fields)
        assert result["status"] == "success", result["error"]
        return result["pipeline_outputs"][0]["output"]

    def error(self, *arguments, **fields):
        result = self.step(*arguments, **fields)
        assert result["status"] == "failed"
        return result["error"]

    def patch(self, program_id):
        return self.tenant.get(f"/program/{program_id}/patch").raise_for_status().content
