"""Code steps, with a scripted model at the tools."""

from tests.fixtures.model import tool_use
from tests.programs.repos import git, instructions


def greet(word):
    return tool_use("edit", path="app/echo.py", old_text='"hello"', new_text=f'"{word}"')


def tool_results(model_server, marker):
    messages = model_server.requests_with(marker)[-1]["messages"]
    return [each["content"][0] for each in messages[2::2]]


def test_a_code_step_edits_commits_runs_and_is_the_parent_of_a_prompt_step(
    client, repo, scripted, model_server
):
    request = scripted(
        tool_use("glob", pattern="**/*.py"),
        tool_use("grep", pattern="^GREET"),
        tool_use("read", path="app/echo.py", first_line=6),
        tool_use("edit", path="app/echo.py", old_text="text", new_text="words"),
        greet("howdy"),
        tool_use("shell", command="python3 -c 'import app.echo as e; print(e.GREETING)' | tee 'a \"b\".txt'"),
        "It says howdy now.",
    )
    result = client.step("code", change_request=request)
    assert (result["error"], result["summary"]) == (None, "It says howdy now.")
    found, matched, shown, ambiguous, _, ran = tool_results(model_server, request)
    assert (found["content"], matched["content"]) == ("app/echo.py", 'app/echo.py:6:GREETING = "hello"')
    assert shown["content"].startswith("6\tGREETING")
    assert ambiguous["is_error"]
    assert ran["content"] == "Exit status 0\nhowdy\n"
    assert client.output("next", "code", candidate={"first": "New."}) == {
        "said": "howdy world",
        "rule": "New.",
    }
    git(repo, "apply", stdin=client.patch("next"))
    assert (repo / 'a "b".txt').read_text() == "howdy\n"


def test_the_agent_changes_nothing_outside_its_location(client, scripted, model_server, repo):
    request = scripted(
        tool_use("shell", command="rm program.json; echo 'import lost' >> app/echo.py"),
        tool_use("write", path="../escape.py", content=""),
        tool_use("read", path=str(repo / "program.json")),
        greet("hi"),
        "Done.",
    )
    assert client.output(change_request=request, change_location="app.echo.Echo")["said"] == "hi world"
    undone, written, read, _ = (each["content"] for each in tool_results(model_server, request))
    assert undone == "Undone: program.json is outside change_location."
    assert "outside the repository" in written
    assert "outside the repository" in read
    assert "change_location: lost.py is not" in client.error(
        change_request=request, change_location="lost.py"
    )


def test_a_program_that_no_longer_loads_goes_back_to_the_agent_and_new_components_are_saved(client, scripted):
    request = scripted(
        tool_use(
            "edit", path="app/echo.py", old_text="second = dspy.ChainOfThought", new_text="third = Lost"
        ),
        "Done.",
        lambda request: (
            tool_use("edit", path="app/echo.py", old_text="Lost", new_text="dspy.Predict")
            if "NameError" in request["messages"][-1]["content"]
            else "I heard of no error."
        ),
        "Mended.",
    )
    result = client.step(change_request=request, candidate={"third": "Three."})
    assert instructions(result) == {"first": "One.", "third": "Three."}


def test_an_agent_that_does_nothing_or_never_ends_fails_the_step(client, scripted):
    assert "No file was changed. It said: I won't." in client.error(change_request=scripted("I won't."))
    assert "budget of 30 turns" in client.error(change_request=scripted(tool_use("dance")))


def test_the_agent_resolves_a_crossovers_conflict(client, scripted, model_server):
    for word in ["hi", "ho"]:
        client.output(word, change_request=scripted(greet(word), "Done."))
    keep_both = """sed -i '/^[<=>]\\{7\\}/d; /"hi"/d; s/"ho"/"hi ho"/' app/echo.py"""
    marker = "Keep the best of both in: app/echo.py"
    model_server.script(marker, "Nothing to do.", tool_use("shell", command=keep_both), "Merged.")
    assert client.output("both", ["hi", "ho"])["said"] == "hi ho world"
    assert "still conflict markers" in model_server.requests_with(marker)[1]["messages"][-1]["content"]
