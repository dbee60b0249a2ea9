"""One tenant uses the whole product, so that its log holds every type of event. The model is scripted."""

import uuid

from tests.experience import talk
from tests.fixtures.model import stall, tool_use
from tests.memento.test_with_model import CASES, RIGHT, WRONG
from tests.outcomes import judged_mutation, new_variant, register_double, signal
from tests.programs.repos import Client, make_repo
from tests.reports import SURNAMES, events_until, fail_twice, ok, task, with_intern
from tests.waiting import eventually

SETTINGS = {"EMERY_SWEEP_SECONDS": "2", "EMERY_PLAYBOOK_SCORE_MATURITY": "true"}
AUTO_DEV = {
    "max_skill_candidates_per_hour": 50,
    "max_skill_candidates_per_day": 50,
    "max_mutations_per_day": 50,
}


def take(stack, tenant, model, folder):
    """Returns the pages that no list leads to."""
    manage_the_account(stack, tenant)
    pages = learn_skills(tenant, model)
    mutation = improve_a_skill(tenant, model)
    roll_out(tenant, mutation)
    learn_from_conversations(tenant, model)
    pages += evolve_a_program(tenant, model, folder)
    ok(tenant.get("/v1/guidance"))
    events_until(tenant, "guidance_worded")
    return [
        *pages,
        f"/v1/lineage/{mutation['id']}",
        "/v1/agents/agent/profile",
        "/v1/skills/double/synthesis",
    ]


def once(tenant, path, is_reached):
    return eventually(lambda: is_reached(body := ok(tenant.get(path))) and body, 300)


def candidates(tenant, count=1):
    def are_settled(page):
        return sum(each["validation_status"] != "pending" for each in page["items"]) == count

    return once(tenant, "/v1/candidates", are_settled)["items"]


def manage_the_account(stack, tenant):
    ok(stack.admin.put(f"/v1/tenants/{tenant.id}/limits", json={"caps": {"tokens_per_day": 10**6}}))
    key = ok(tenant.post("/v1/keys", json={"role": "report"}))
    ok(tenant.delete(f"/v1/keys/{key['id']}"))


def learn_skills(tenant, model):
    episode, _ = fail_twice(tenant, SURNAMES)
    events_until(tenant, "patterns_swept")  # A student's pattern is held, until it is an intern.
    with_intern(tenant)
    (surname,) = candidates(tenant)
    case = {"input": {"name": "Frances Allen"}, "expected": "ALLEN"}
    ok(tenant.post(f"/v1/candidates/{surname['id']}/validate", json={"cases": [case]}))
    candidates(tenant)
    ok(tenant.post(f"/v1/candidates/{surname['id']}/approve"))
    ok(tenant.post("/v1/events/tasks", json=task()))
    fail_twice(tenant, SURNAMES, "Shout a family name")  # The live skill covers it.

    model.script("Score a word", WRONG, RIGHT)
    fail_twice(tenant, CASES, "Score a word", metadata={"entry_point": "score"})
    ok(tenant.post(f"/v1/candidates/{candidates(tenant, 2)[0]['id']}/reject"))
    return [f"/v1/episodes/{episode['episode_id']}"]


def improve_a_skill(tenant, model):
    register_double(tenant)
    execution = {"execution_id": "run-1", "agent_id": "agent", "skill_name": "double", "success": False}
    ok(tenant.post("/v1/events/skill-executions", json=execution | {"input": {"n": 3}}))
    ok(tenant.post(f"/v1/mutations/{judged_mutation(tenant, 'n + 2')['id']}/reject"))
    ok(tenant.post("/v1/skills/double/accepted", json={"when": "n < 0", "because": "It is a count."}))
    ok(tenant.post("/v1/skills/double/cases", json={"cases": [{"input": {"n": 50}, "expected": 100}]}))
    repair = judged_mutation(tenant)
    for _ in range(2):  # The second inherits the first one's winner, and proves it again.
        started = ok(
            tenant.post("/v1/experiments", json={"skill": "double", "goal": "repair", "iterations": 1})
        )
        once(tenant, f"/v1/experiments/{started['id']}", lambda experiment: experiment["ended_at"])

    model.script("Make it rhyme", stalled := stall())
    wish = {"skill": "double", "goal": "refactor", "objective": "Make it rhyme"}
    cancelled = ok(tenant.post("/v1/experiments", json=wish))
    assert stalled.reached.wait(300)
    ok(tenant.post(f"/v1/experiments/{cancelled['id']}/cancel"))
    return ok(tenant.post(f"/v1/mutations/{repair['id']}/approve", json={"live": False}))


def roll_out(tenant, mutation):
    ok(tenant.put("/v1/signals/demo_booked", json={"weight": 0.2}))
    signal(tenant, new_variant(tenant, execution_success=True), demo_booked=True, conversion_value=120)
    signal(tenant, new_variant(tenant), invoice_created=True, stars=4)
    ok(tenant.post(f"/v1/variants/{mutation['variant_id']}/prune"))
    trial = {"skill": "double", "version": mutation["version"], "share": 0.5, "window_seconds": 1}
    rollout = ok(tenant.post("/v1/rollouts", json=trial))
    for caller in "abcd":
        invoked = ok(tenant.post("/v1/skills/double/invoke", json={"input": {"n": 3}, "key": caller}))
        signal(tenant, invoked["variant_id"], invoice_created=True)
    events_until(tenant, "rollout_measured")
    ok(tenant.post(f"/v1/rollouts/{rollout['id']}/promote"))
    once(tenant, f"/v1/rollouts/{rollout['id']}", lambda rollout: rollout["ended_at"])


def learn_from_conversations(tenant, model):
    ok(tenant.put("/v1/agents/agent/profile", json={"soul_md": "# Voice\n\nBe brief.\n"}))
    marker = talk.script(
        model,
        lesson={"learned": True},
        case=lambda marker: talk.summary(f"Unpack an archive {marker}"),
        playbook=talk.REVISION | {"content": "1. Use tar. Rate me."},
        signals={"signals": [talk.SIGNAL]},
    )
    model.script("Rate me.", '{"score": 0.7}')
    talk.send(
        tenant, [talk.user(f"Unpack {marker}. {talk.WISH}"), *talk.tool_round("a"), talk.agent("Done.")]
    )
    ok(tenant.post(f"/v1/patches/{talk.listed(tenant, '/v1/patches')[0]['id']}/approve"))
    events_until(tenant, "playbook_scored")
    playbook = f"/v1/playbooks/{talk.listed(tenant, '/v1/playbooks')[0]['id']}"
    ok(tenant.post(f"{playbook}/outcomes", json={"success": True}))
    ok(tenant.post(f"{playbook}/retire"))
    hint = {"quote": "That's too formal.", "kind": "style", "instruction": "Be less formal."}
    marker = talk.script(model, lesson={"learned": False}, signals={"signals": [hint]})
    chat = [
        talk.user(f"Hello {marker}"),
        talk.agent("Good day."),
        talk.user(hint["quote"]),
        talk.agent("Hi."),
    ]
    talk.send(tenant, chat, conversation="small-talk")
    events_until(tenant, "task_passed_over")
    ok(tenant.put("/v1/prompts/maturity", json={"text": "Score this playbook from 0 to 1."}))


def evolve_a_program(tenant, model, folder):
    client = Client(tenant, make_repo(folder / "repo").as_uri())
    client.output("root", candidate={"first": "Be kind."})
    echo = {"name": "echo", "client_id": client.id, "path": "app/echo.py", "entry_point": "Echo.forward"}
    ok(tenant.post("/v1/skills", json=echo))
    request = f"Greet like a cowboy {uuid.uuid4().hex}"
    model.script(request, tool_use("edit", path="app/echo.py", old_text="hello", new_text="howdy"), "Done.")
    client.output("cowboy", "root", change_request=request)
    search = {"client_id": client.id, "program_json_path": "program.json", "entry_point": "app.echo.Echo"}
    search |= {"metric": "def metric(example, output):\n    return 1.0\n", "trainset": [{"text": "a"}]}
    optimization = ok(tenant.post("/v1/optimizations", json=search | {"max_metric_calls": 1}))
    once(tenant, f"/v1/optimizations/{optimization['id']}", lambda found: found["status"] == "completed")
    return ["/program/root", "/program/cowboy"]
