"""Prompt steps, crossovers and branches, on a real stack with real DSPy."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from emery.evolver.repositories.requirements import requirements_of
from emery.evolver.repositories.worktree import Worktree
from tests.fixtures.model import INPUT_TOKENS, OUTPUT_TOKENS
from tests.programs.repos import ECHO, Client, commit_all, git, instructions, make_repo
from tests.reports import ok

REPLY = "<reply>\nfine\n</reply>"
PRICE = INPUT_TOKENS + OUTPUT_TOKENS


def test_a_step_builds_on_its_parent_and_on_no_other_step(client):
    first = client.step("a", candidate={"first": "Be brief. ☃"})
    assert (first["status"], first["branch_name"]) == ("success", "program_a")
    assert first["pipeline_outputs"][0]["output"] == {"said": "hello world", "rule": "Be brief. ☃"}
    child = client.step("b", "a", candidate={"second.predict": "Think."})
    assert instructions(child) == {"first": "Be brief. ☃", "second.predict": "Think."}
    assert client.output("c")["rule"] == "One."
    program = ok(client.tenant.get("/program/b"))
    assert (program["status"], program["parent_program_id"], program["client_id"]) == (
        "completed",
        "a",
        client.id,
    )
    assert program["program_json"] == child["program_json"]


def test_a_repeated_id_gets_the_stored_result_and_asks_no_model(client, scripted, model_server):
    rule = scripted(REPLY)
    first = client.step("a", texts=["ask"], candidate={"first": rule}, capture_traces=True)
    call = {"component": "first", "inputs": {"text": "ask"}, "outputs": {"reply": "fine"}}
    assert first["traces"] == [{"example_id": 0, "calls": [call]}]
    assert client.step("a", texts=["ask"], candidate={"first": rule}, capture_traces=True) == first
    assert len(model_server.requests_with(rule)) == 1


def test_ids_belong_to_a_tenant_and_a_client(client, repo, model_stack):
    client.step("a", candidate={"first": "Mine."})
    stranger = model_stack.tenant()
    assert stranger.get("/program/a").status_code == 404
    second = Client(client.tenant, repo.as_uri())
    assert second.output("a", candidate={"first": "Other."})["rule"] == "Other."
    mine = ok(client.tenant.get("/program/a", params={"client_id": client.id}))
    assert instructions(mine)["first"] == "Mine."
    second.tenant = stranger
    assert second.post().status_code == 404


@pytest.mark.parametrize("workers", [1, 3])
def test_one_failing_example_does_not_fail_the_rest(client, workers):
    result = client.step(texts=["raise", "a", "hang", "crash", "b"], timeout=2, workers=workers)
    raised, first, hung, crashed, last = result["pipeline_outputs"]
    assert result["status"] == "success"
    assert raised["error"] == "ValueError: no such luck (app/echo.py, line 16)"
    assert "timed out after 2 s" in hung["error"]
    assert "exited with status 3" in crashed["error"]
    assert (first["output"]["said"], last["output"]["said"], last["example_id"]) == ("hello a", "hello b", 4)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (
            {"candidate": {"metadata": "x"}},
            "unknown component metadata. The program's components are: first, second",
        ),
        ({"program_json_path": "lost.json"}, "lost.json is not a file in the repository"),
        ({"program_json_path": "app/echo.py"}, "app/echo.py isn't valid JSON"),
        ({"entry_point": "app.lost.Echo"}, "entry_point: app.lost.Echo can't be built: ModuleNotFoundError"),
        ({"entry_point": "app/echo.py:Lost"}, "has no attribute 'Lost'"),
        ({"entry_point": "os:getcwd"}, "not a dspy.Module"),
        ({"texts": ["raise"]}, "Every example failed. The first: ValueError: no such luck"),
    ],
)
def test_a_step_that_cannot_work_names_the_cause(client, fields, cause):
    assert cause in client.error("a", **fields)
    assert ok(client.tenant.get("/program/a"))["status"] == "failed"


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *[("program_id", each) for each in ["--force", "a/b", "a..b", "a.lock", "a\nb", "a b", "a."]],
        *[
            ("program_json_path", each)
            for each in ["../x.json", "/x.json", ".git/config", "a/../../x", "a\0"]
        ],
        ("change_location", "../outside"),
        ("entry_point", "Echo"),
        ("parent_program_id", ["a", "b", "c"]),
    ],
)
def test_names_that_could_leave_the_worktree_or_become_options_are_refused(client, field, value):
    response = client.post(**{field: value})
    assert response.status_code == 422
    assert field in response.json()["detail"]


def test_a_program_that_hangs_while_it_loads_is_stopped(tenant, tmp_path):
    client = Client(tenant, make_repo(tmp_path, {"app/echo.py": "import time\ntime.sleep(600)"}).as_uri())
    assert "loading timed out (app/echo.py, line 2)" in client.error(timeout=1)


def test_a_parent_must_exist_and_have_a_branch(client):
    assert "has no program lost" in client.post(parent="lost").json()["detail"]
    client.error("bad", candidate={"lost": "x"})
    assert "bad has no branch" in client.post(parent="bad").json()["detail"]


def test_links_are_not_followed_and_hooks_do_not_run(tenant, repo, tmp_path):
    outside, alarm = tmp_path / "outside.json", tmp_path / "hook-ran"
    shutil.copy(repo / "program.json", outside)
    (repo / "link.json").symlink_to(outside)
    (repo / "up").symlink_to(tmp_path)
    commit_all(repo)
    for name in ["post-checkout", "pre-commit", "reference-transaction"]:
        (hook := repo / ".git" / "hooks" / name).write_text(f"#!/bin/sh\ntouch {alarm}\n")
        hook.chmod(0o755)
    client = Client(tenant, str(repo))
    for path in ["link.json", "up/outside.json"]:
        assert "links aren't followed" in client.error(program_json_path=path, candidate={"first": "Out."})
    client.output("a", candidate={"first": "In."})
    assert b"link.json" not in client.patch("a")
    assert "One." in outside.read_text()
    assert not alarm.exists()


def test_a_crossover_keeps_what_each_parent_changed(client):
    client.step("a", candidate={"first": "A."})
    client.step("b", candidate={"second.predict": "B."})
    assert instructions(client.step("ab", ["a", "b"])) == {"first": "A.", "second.predict": "B."}
    client.step("c", "b", candidate={"first": "C."})
    settled = client.step("ac", ["a", "c"], candidate={"first": "Both."})
    assert (instructions(settled), settled["tokens"]) == ({"first": "Both.", "second.predict": "B."}, 0)


def test_branches_come_back_on_an_empty_disk_after_the_remote_has_moved_on(client, repo, model_stack):
    client.step("a", candidate={"first": "A."})
    client.step("b", candidate={"second.predict": "B."})
    client.step("ab", ["a", "b"])
    before = client.patch("ab")
    (repo / "app" / "echo.py").write_text(ECHO.replace("hello", "later"))
    commit_all(repo)
    shutil.rmtree(model_stack.data / "services" / "evolver" / "clones")
    assert client.output("next", "ab") == {"said": "hello world", "rule": "A."}
    assert client.patch("ab") == before
    git(repo, "apply", stdin=before)
    assert '"B."' in (repo / "program.json").read_text()


@pytest.mark.parametrize(
    "setup",
    [
        'dspy.configure(lm=dspy.LM("openai/gpt-4o-mini", api_key=os.environ["OPENAI_API_KEY"]))',
        'dspy.configure(lm=dspy.LM("anthropic/claude-haiku-4-5", temperature=0.2), adapter=dspy.XMLAdapter())',
        "",
    ],
)
def test_whatever_model_a_program_names_it_gets_the_operators_metered(tenant, tmp_path, scripted, setup):
    client = Client(tenant, make_repo(tmp_path, {"app/echo.py": ECHO + setup}).as_uri())
    result = client.step(texts=["ask", "ask"], candidate={"first": scripted(REPLY)})
    assert [each["output"] for each in result["pipeline_outputs"]] == [{"reply": "fine"}] * 2
    assert result["tokens"] == ok(tenant.get("/v1/usage"))["tokens"] == 2 * PRICE


def test_the_relay_stops_at_the_tenants_cap(client, scripted, model_stack, model_server):
    ok(
        model_stack.admin.put(
            f"/v1/tenants/{client.tenant.id}/limits", json={"caps": {"tokens_per_day": PRICE}}
        )
    )
    rule = scripted(REPLY)
    result = client.step(texts=["ask"] * 3, candidate={"first": rule})
    assert "model tokens" in result["error"]
    assert (result["scorable"], result["pipeline_outputs"][0]["output"]) == (False, {"reply": "fine"})
    assert len(model_server.requests_with(rule)) == 1


@pytest.mark.parametrize(
    "files",
    [
        {"requirements.txt": b"DSPy>=2.5  # provided\n-e .\n\nsix==1.17 \\\n    --hash=sha256:00\n"},
        {"pyproject.toml": b'[project]\ndependencies = ["dspy[extra]", "six==1.17"]'},
    ],
)
def test_requirements_are_those_that_the_runner_lacks(files):
    assert requirements_of(Worktree(files)) == ["six==1.17"]


def test_a_repositorys_requirements_stay_within_the_operators_list(tenant, tmp_path, model_stack):
    ok(model_stack.admin.put(f"/v1/tenants/{tenant.id}/limits", json={"allowance": {"packages": ["six"]}}))
    repo = make_repo(tmp_path, {"requirements.txt": "dspy>=2.5  # provided\nleftpad==1.0\n"})
    assert "hasn't allowed this tenant the package leftpad" in Client(tenant, repo.as_uri()).error()


def test_twenty_steps_of_one_client_run_at_once_each_on_its_own_files(client, scripted):
    together = threading.Barrier(20, timeout=100)

    def meet(request):
        together.wait()
        return f"<reply>{request['system'].partition('number ')[2][:2]}</reply>"

    rule = scripted(meet)
    with ThreadPoolExecutor(20) as pool:
        replies = pool.map(
            lambda n: client.output(texts=["ask"], candidate={"first": f"{rule} number {n}"}, timeout=110),
            range(10, 30),
        )
        assert [each["reply"] for each in replies] == [str(n) for n in range(10, 30)]


def test_lineage_follows_a_programs_parents(client):
    for name, parent in [("a", None), ("b", None), ("ab", ["a", "b"])]:
        client.step(name, parent, texts=[])
    lineage = ok(client.tenant.get("/v1/lineage/ab"))
    assert (lineage["node"]["kind"], lineage["node"]["status"]) == ("program", "completed")
    assert sorted(each["id"] for each in lineage["ancestors"]) == ["a", "b"]
