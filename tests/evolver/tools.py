"""Skills to improve, and the calls that the evolver's tests share."""

import uuid

from tests.reports import ok
from tests.waiting import eventually

SLOW = """\
def unique(items):
    seen = []
    for item in items:
        if item not in seen:
            seen.append(item)
    return seen
"""
FAST = "def unique(items):\n    return list(dict.fromkeys(items))\n"
ALSO_FAST = "def unique(items):\n    return [*{item: None for item in items}]\n"
LOSES_ORDER = "def unique(items):\n    return sorted(set(items))\n"
SORTED_CASES = [
    {"input": {"items": items}, "expected": sorted(set(items))}
    for items in ([1, 1, 2], [], [3, 4, 4, 5], [7], [0, 2, 2, 9], [5, 5, 5])
]
HEAVY = {"items": list(range(2500))}

OFF_BY_ONE = "def total(n):\n    return sum(range(n))\n"
TOTAL = "def total(n):\n    return sum(range(n + 1))\n"
TOTAL_CASES = [{"input": {"n": n}, "expected": n * (n + 1) // 2} for n in (1, 4, 7, 1013, 2027, 3041)]


def register(tenant, code=SLOW, entry_point="unique", cases=SORTED_CASES, **fields):
    """Its description is a marker for the scripted model."""
    skill = {"name": entry_point, "code": code, "entry_point": entry_point, "cases": cases}
    return ok(tenant.post("/v1/skills", json=skill | {"description": f"zq{uuid.uuid4().hex}"} | fields))


def register_broken(tenant, cases=TOTAL_CASES):
    return register(tenant, OFF_BY_ONE, "total", cases)


def judged(tenant, mutation):
    def read():
        now = ok(tenant.get(f"/v1/mutations/{mutation['id']}"))
        return now["sandbox_status"] != "pending" and now

    return eventually(read, 180)


def mutate(tenant, code, goal="refactor", skill="unique"):
    return judged(tenant, ok(tenant.post("/v1/mutations", json={"skill": skill, "goal": goal, "code": code})))


def start(tenant, skill, goal, **fields):
    return ok(tenant.post("/v1/experiments", json={"skill": skill, "goal": goal, **fields}))


def ended(tenant, experiment):
    def read():
        now = ok(tenant.get(f"/v1/experiments/{experiment['id']}"))
        return now["status"] not in ("pending", "running") and now

    return eventually(read, 240)


def listed(tenant, what, **filters):
    return ok(tenant.get(f"/v1/{what}", params=filters))["items"]


def live(tenant, name="unique"):
    return ok(tenant.get(f"/v1/skills/{name}"))


def execution(skill="unique", agent="agent", **fields):
    report = {"execution_id": uuid.uuid4().hex, "agent_id": agent, "skill_name": skill, "success": True}
    return report | {"execution_seconds": 0.1} | fields
