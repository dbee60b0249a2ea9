import io
import re
import zipfile
from uuid import uuid4

from emery.client import Emery
from emery.llm.prompts import PROMPTS
from tests.experience.talk import (
    SIGNAL,
    WISH,
    agent,
    listed,
    prompt_of,
    script,
    send,
    summary,
    teach,
    tool_round,
    user,
)
from tests.reports import ok, settled_candidates, with_intern

PROFILE = "/v1/agents/agent/profile"


def prompts_asked(model_server, marker):
    return sorted(prompt_of(request) for request in model_server.requests_with(marker))


def test_a_conversation_gives_a_case_and_a_playbook_that_are_retrieved_with_skills(model_stack, model_server):
    tenant = model_stack.tenant()
    playbook, _ = teach(tenant, model_server)
    (case,) = listed(tenant, "/v1/cases", q="unpacking archives")
    assert (playbook["source_case_ids"], playbook["confidence"]) == ([case["id"]], 0.5)
    assert ok(tenant.get("/v1/usage"))["tokens"] == 3 * 120

    with Emery(model_stack.url, tenant.api_key) as client:
        client.register_skill("unpack_archive", "def f(path):\n    return path\n", "f")
        client.write_playbook("Refund an order", "For money back.", "1. Refund it.")
        found = client.retrieve("Please unpack the archives")
        assert [hit.kind for hit in found.items] == ["skill", "playbook", "case"]
        assert client.retrieve("unpack archives", token_budget=found.tokens - 1).items == found.items[:2]
        assert client.retrieve("the weather").items == []
        exported = zipfile.ZipFile(io.BytesIO(client.export_agent_skills()))
        assert b"1. Use tar." in exported.read("unpack-archives/SKILL.md")

        after = [
            client.report_playbook_outcome(playbook["id"], success) for success in (True, False, False, False)
        ]
        assert [(each.confidence, each.status) for each in after[-2:]] == [(0.2, "active"), (0, "retired")]
        assert "playbook" not in [hit.kind for hit in client.retrieve("unpack archives").items]


def test_a_patch_is_approved_and_undone_around_a_persons_edits(model_stack, model_server):
    tenant = model_stack.tenant()
    _, patch = teach(tenant, model_server)
    assert ok(tenant.get(PROFILE))["agents_md"] == ""
    ok(tenant.put(PROFILE, json={"agents_md": "# Rules\r\n- Log all.\r\n"}))
    assert " - Log all.\r\n+- Ask before" in ok(tenant.get(PROFILE))["patches"][0]["diff"]

    ok(tenant.post(f"/v1/patches/{patch['id']}/approve"))
    assert tenant.post(f"/v1/patches/{patch['id']}/approve").status_code == 409
    assert tenant.put(PROFILE, json={"agents_md": "stale", "revision": 1}).status_code == 409
    assert tenant.put(PROFILE, json={"soul_md": "word " * 8000}).status_code == 413
    ok(tenant.put(PROFILE, json={"agents_md": ok(tenant.get(PROFILE))["agents_md"] + "- Be quick.\r\n"}))
    assert ok(tenant.post(f"/v1/patches/{patch['id']}/undo"))["status"] == "undone"
    assert ok(tenant.get(PROFILE))["agents_md"] == "# Rules\r\n- Log all.\r\n- Be quick.\r\n"


def test_auto_promote_applies_an_explicit_wish_but_never_a_conflict(model_stack, model_server):
    tenant = model_stack.tenant(auto_promote=True)
    ok(tenant.put(PROFILE, json={"soul_md": "- Use emoji.\n"}))
    emoji = {"quote": "Never use emoji.", "kind": "style", "instruction": "Never use emoji."}
    marker = script(model_server, lesson={"learned": False}, signals={"signals": [SIGNAL, emoji]})
    send(tenant, [user(f"{marker}. {WISH} Never use emoji."), agent("Yes.")])
    patches = listed(tenant, "/v1/patches", 2)
    assert {(each["is_conflict"], each["status"]) for each in patches} == {
        (False, "applied"),
        (True, "pending"),
    }
    assert ok(tenant.get(PROFILE))["soul_md"] == "- Use emoji.\n"
    assert "nothing to learn" in listed(tenant, "/v1/audit", phase="case")[0]["reason"]


def test_pieces_count_once_and_the_open_tail_waits(model_stack, model_server):
    tenant = model_stack.tenant()
    marker = script(
        model_server,
        boundaries={"new_tasks": [0, 1, 2, 9]},
        lesson={"learned": True},
        case=lambda marker: summary(f"Unpack {marker}", quality_score=0.1),
    )
    first, second = (
        [user(f"One {marker}"), *tool_round("a"), agent("Done.")],
        [user(f"Two {marker}"), agent("Too.")],
    )
    for piece in (first[:2], first[:2], first, [*first, *second], second):
        send(tenant, [{"role": "system", "content": uuid4().hex}, *piece], is_final=False)
    listed(tenant, "/v1/audit", phase="playbook")
    assert len(listed(tenant, "/v1/cases")) == 1
    send(tenant, [])
    listed(tenant, "/v1/audit", 2, phase="playbook")
    listed(tenant, "/v1/audit", 2, phase="profile")
    assert prompts_asked(model_server, marker) == ["boundaries", *sorted(["case", "lesson", "signals"] * 2)]
    assert len({case["cluster_id"] for case in listed(tenant, "/v1/cases", 2)}) == 1


def test_failed_transcripts_alone_lead_to_a_candidate_with_their_tool_inputs(model_stack, model_server):
    tenant = with_intern(model_stack.tenant())
    marker = script(model_server, case=summary("Unpack a rar archive"), lesson={"learned": True})
    model_server.script("Unpack a rar archive", "Nothing.")
    for name in "ab":
        failed = tool_round("a", "ValueError: can't read it", True, path=f"{name}.rar", password="hunter22")
        send(tenant, [user(marker), *failed, agent("I couldn't.")], name)
    assert {(case["outcome"], case["quality_score"]) for case in listed(tenant, "/v1/cases", 2)} == {
        ("failure", 0.4)
    }
    (candidate,) = settled_candidates(tenant)
    assert sorted(each["path"] for each in candidate["inputs"]) == ["a.rar", "b.rar"]
    assert not model_server.requests_with("hunter22")


def test_work_waits_for_the_switch_and_the_token_cap(model_stack, model_server):
    tenant = model_stack.tenant(enabled=False)
    limits = f"/v1/tenants/{tenant.id}/limits"
    ok(model_stack.admin.put(limits, json={"caps": {"tokens_per_day": 0}}))
    marker = script(model_server, lesson={"learned": False})
    send(tenant, [user(marker), agent("Hello.")])
    assert "auto_dev.enabled is off" in listed(tenant, "/v1/audit", subject="chat")[0]["reason"]
    ok(tenant.patch("/v1/settings", json={"auto_dev": {"enabled": True}}))
    assert "model tokens" in listed(tenant, "/v1/audit", 2, subject="chat")[0]["reason"]
    assert prompts_asked(model_server, marker) == []

    ok(tenant.put("/v1/prompts/lesson", json={"text": PROMPTS["lesson"] + " Be strict."}))
    ok(model_stack.admin.put(limits, json={"caps": {"tokens_per_day": 1000}}))
    listed(tenant, "/v1/audit", phase="case")
    assert any("Be strict." in request["system"] for request in model_server.requests_with(marker))


def test_a_2_mb_trajectory_is_trimmed_or_given_up_with_the_reason(model_stack, model_server):
    tenant = model_stack.tenant()
    marker = script(model_server, lesson={"learned": True}, case=summary("Read a long log", quality_score=0))
    send(tenant, [user(marker), *tool_round("a", f"HEAD {'line ' * 400_000}TAIL"), agent("Read.")])
    listed(tenant, "/v1/cases")
    shown = model_server.requests_with(marker)
    assert max(len(str(request)) for request in shown) < 5000
    assert any(re.search("HEAD.*characters left out.*TAIL", str(request)) for request in shown)
    send(tenant, [user(marker), agent("word " * 400_000)], "long")
    assert "the limit is 200,000" in listed(tenant, "/v1/audit", subject="long", phase="case")[0]["reason"]


def test_the_console_shows_a_patch_as_text_and_decides_it(model_stack, model_server):
    tenant = model_stack.tenant()
    _, patch = teach(tenant, model_server, wish="Never write a < b & c.")
    browser = model_stack.client()
    browser.post("/console/sign-in", data={"key": tenant.api_key})
    page = browser.get("/console/playbooks").text
    assert "Unpack archives" in page and "- Never write a &lt; b &amp; c." in page
    form = {"csrf_token": re.search(r'name="csrf_token" value="(.+?)"', page)[1]}
    for action, status in (("approve", "applied"), ("undo", "undone")):
        assert browser.post(
            f"/console/patches/{patch['id']}/{action}", data=form, follow_redirects=True
        ).is_success
        assert listed(tenant, "/v1/patches")[0]["status"] == status
