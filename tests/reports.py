"""What tests send as an agent would, and wait for."""

import json
import uuid

from tests.waiting import eventually

PEOPLE = [
    "Ada Lovelace",
    "Alan Turing",
    "Grace Hopper",
    "Edsger Dijkstra",
    "Barbara Liskov",
    "Donald Knuth",
]
SURNAMES = [{"input": {"name": name}, "expected": name.split()[1].upper()} for name in PEOPLE]


def task(description="Process invoice from email", outcome="failure", agent="agent", **fields):
    return {
        "episode_id": uuid.uuid4().hex,
        "agent_id": agent,
        "task_description": description,
        "error_trace": "ValueError: can't read it" if outcome == "failure" else None,
        "outcome": outcome,
        "metadata": {},
        **fields,
    }


def ok(response):
    assert response.is_success, f"{response.status_code} {response.text}"
    return response.json()


def fail_twice(tenant, examples, description="Process invoice from email", agent="agent", **fields):
    half = len(examples) // 2
    tasks = [
        task(description, agent=agent, examples=some, **fields) for some in (examples[:half], examples[half:])
    ]
    ok(tenant.post("/v1/events/tasks", json=tasks))
    return tasks


def with_intern(tenant, agent="agent"):
    ok(tenant.put(f"/v1/agents/{agent}", json={"maturity": "intern"}))
    return tenant


def patterns(tenant, status):
    return eventually(
        lambda: [each for each in ok(tenant.get("/v1/patterns"))["items"] if each["status"] == status]
    )


def settled_candidates(tenant, count=1):
    """Newest first."""

    def settled():
        items = ok(tenant.get("/v1/candidates"))["items"]
        return len(items) >= count and all(each["validation_status"] != "pending" for each in items) and items

    return eventually(settled)


def events_until(tenant, last_type, **request):
    """The tenant's events from the stream, up to the first of `last_type`. Each has its stream id as `offset`."""
    events = []
    with tenant.stream("GET", "/v1/events/stream", **request) as response:
        frame = {}
        for line in response.iter_lines():
            if line:
                frame.update([line.split(": ", 1)])
            elif data := frame.pop("data", None):
                events.append(json.loads(data) | {"offset": frame["id"]})
                if events[-1]["type"] == last_type:
                    return events
    raise AssertionError(f"The stream ended before {last_type}.")
