"""Conversations as agents send them, and a scripted model's replies to each prompt."""

import json
import uuid

from emery.llm.prompts import PROMPTS
from tests.reports import ok
from tests.waiting import eventually

WISH = "From now on, ask before you delete files."
SIGNAL = {"quote": WISH, "kind": "rule", "instruction": "Ask before you delete files."}
REVISION = {
    "action": "add",
    "name": "Unpack archives",
    "description": "For tar files.",
    "content": "1. Use tar.",
}


def user(content, **fields):
    return {"role": "user", "content": content, **fields}


def agent(content, **fields):
    return {"role": "assistant", "content": content, **fields}


def tool_round(id, result="ok", is_error=False, **arguments):
    """In Anthropic's format."""
    return [
        agent([{"type": "tool_use", "id": id, "name": "unpack", "input": arguments}]),
        user([{"type": "tool_result", "tool_use_id": id, "content": result, "is_error": is_error}]),
    ]


def summary(intent, **fields):
    return {
        "task_intent": intent,
        "approach": "Tried unzip, then tar.",
        "key_insight": "Check the format first.",
        "succeeded": True,
        "quality_score": 0.9,
        **fields,
    }


def script(model_server, **replies):
    """Gives a marker. A request that holds it gets the reply named after its prompt."""
    marker = f"mark{uuid.uuid4().hex}"
    replies = {"boundaries": {"new_tasks": []}, "signals": {"signals": []}, **replies}

    def answer(request):
        reply = replies[prompt_of(request)]
        return json.dumps(reply(marker) if callable(reply) else reply)

    model_server.script(marker, answer)
    return marker


def prompt_of(request):
    return next(name for name, text in PROMPTS.items() if request["system"].startswith(text))


def send(tenant, items, conversation="chat", is_final=True, agent_id="agent"):
    piece = {"agent_id": agent_id, "conversation_id": conversation, "items": items, "is_final": is_final}
    return ok(tenant.post("/v1/trajectories", json=piece))


def listed(tenant, path, count=1, **query):
    return eventually(
        lambda: len(items := ok(tenant.get(path, params=query))["items"]) >= count and items, 180
    )


def teach(tenant, model_server, agent_id="agent", wish=WISH):
    """One conversation that gives a case, a playbook and a pending patch."""
    marker = script(
        model_server,
        case=lambda marker: summary(f"Unpack an archive {marker}"),
        playbook=REVISION,
        signals={"signals": [SIGNAL | {"quote": wish}]},
    )
    rounds = [*tool_round("a", "not a zip file", True), *tool_round("b")]
    send(tenant, [user(f"Unpack {marker}. {wish}"), *rounds, agent("Done.")], agent_id=agent_id)
    return listed(tenant, "/v1/playbooks")[0], listed(tenant, "/v1/patches")[0]
