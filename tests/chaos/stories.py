"""What tenants do while the faults strike."""

import asyncio
import uuid
from dataclasses import replace
from functools import partial

from tests.chaos.clients import Surprise, until
from tests.chaos.record import CANDIDATES_A_DAY, MUTATIONS_A_DAY, STEP
from tests.evolver.tools import OFF_BY_ONE, TOTAL_CASES
from tests.reports import PEOPLE, task

TASKS = "POST /v1/events/tasks"
MAX_BEATS = 2000
REVIEWERS = 3

PROVABLE = {
    "Shout the surname": lambda name: name.split()[1].upper(),
    "Whisper a given name": lambda name: name.split()[0].lower(),
}
FIBONACCI = "def fib(n):\n    return n if n < 2 else fib(n - 1) + fib(n - 2)\n"
FLAWED = {
    "repair": {"name": "total", "code": OFF_BY_ONE, "cases": TOTAL_CASES},
    "speed": {
        "name": "fib",
        "code": FIBONACCI,
        "cases": [{"input": {"n": n}, "expected": fib} for n, fib in enumerate([0, 1, 1, 2, 3, 5, 8])],
        "workload": [{"n": 23}],
        "input_schema": {
            "type": "object",
            "properties": {"n": {"type": "integer", "minimum": 0, "maximum": 23}},
        },
    },
}


async def new_tenant(operator, chance, *, auto_promote=False):
    made = await operator.write("tenant", None, "POST /v1/tenants", {"name": "chaos"})
    tenant = replace(
        operator, chance=chance, **{name: made[name] for name in ("id", "api_key", "webhook_secret")}
    )
    auto_dev = {
        "enabled": True,
        "auto_promote": auto_promote,
        "max_skill_candidates_per_day": CANDIDATES_A_DAY,
        "max_mutations_per_day": MUTATIONS_A_DAY,
    }
    await tenant.write("settings", None, "PATCH /v1/settings", {"auto_dev": auto_dev})
    await tenant.write("maturity", None, "PUT /v1/agents/agent", {"maturity": "autonomous"})
    return tenant


async def keep_reporting(tenant, variant, ending):
    """Successes, webhooks, variants and failures, each of which moves a count that would show a double."""
    for beat in range(MAX_BEATS):
        if ending.is_set():
            return
        await asyncio.gather(
            report(tenant, task(outcome="success")),
            send_webhook(tenant, variant),
            # Each student fails three times, far apart, so that a fault finds patterns half formed.
            report(tenant, task(agent=f"student-{beat // 30}-{beat % 10}")),
        )
        if beat % 10 == 9:
            variant = await _new_variant(tenant)
        await asyncio.sleep(tenant.chance.uniform(0, 0.8))


async def report(tenant, episode):
    await tenant.write(episode["outcome"], episode["agent_id"], TASKS, episode, key=episode["episode_id"])


async def begin_scoring(tenant):
    await tenant.write("signal", None, "PUT /v1/signals/tick", {"weight": STEP})
    return await _new_variant(tenant)


async def send_webhook(tenant, variant, key=None):
    body = {"variant_id": variant, "signals": {"tick": True}}
    await tenant.write("webhook", variant, f"POST /v1/webhooks/{tenant.id}/fitness", body, key=key)


async def _new_variant(tenant):
    body = {"agent_id": "agent", "workflow_definition": {"steps": ["send"]}}
    return (await tenant.write("variant", None, "POST /v1/variants", body))["id"]


async def learn_unprovable(tenant, marker="unprovable"):
    """With no examples, only the model can write the skill, and nothing can prove it."""
    for _ in range(2):
        await report(tenant, task(f"Greet {marker}", metadata={"entry_point": "greet"}))
    (candidate,) = await _settled(tenant, 1)
    if candidate["validation_status"] != "validated":
        raise Surprise(f"The model's candidate is {candidate['validation_status']}: {candidate['reason']}")


async def learn(tenant):
    """Two gaps race for the last candidate that the limit allows."""
    await learn_unprovable(tenant)
    for people in (PEOPLE[:3], PEOPLE[3:]):
        failures = [
            task(description, examples=[{"input": {"name": name}, "expected": rule(name)} for name in people])
            for description, rule in PROVABLE.items()
        ]
        await asyncio.gather(*(report(tenant, failure) for failure in failures))
    candidate, *_ = await _settled(tenant, 2)
    if candidate["validation_status"] == "validated":
        await _approve(tenant, "candidates", candidate["id"])
    expected = PROVABLE[candidate["failure_pattern"]["task"]]("Mary Shelley")
    await _invoke(tenant, candidate["skill_name"], {"input": {"name": "Mary Shelley"}, "expected": expected})


async def _settled(tenant, count):
    async def candidates():
        items = (await tenant.read("/v1/candidates"))["items"]
        return len(items) >= count and all(each["validation_status"] != "pending" for each in items) and items

    return await until(candidates, f"{count} candidates of {tenant.id}", pause=0.5)


async def improve(tenant, goal):
    """A bad execution starts an experiment. Then wrong changes race for what is left of the limit."""
    skill = await _register(tenant, goal)
    execution = {"execution_id": uuid.uuid4().hex, "agent_id": "agent", "skill_name": skill["name"]}
    execution |= {"success": goal != "repair", "execution_seconds": 9}
    await tenant.write("execution", None, "POST /v1/events/skill-executions", execution)

    async def ended():
        return [each for each in (await tenant.read("/v1/experiments"))["items"] if each["ended_at"]]

    experiment, *_ = await until(ended, f"an experiment of {tenant.id}", pause=0.5)
    if not (best := experiment["best_mutation_id"]):
        raise Surprise(f"Experiment {experiment['id']} of {tenant.id} proved nothing: {experiment['reason']}")
    if not (await tenant.read("/v1/settings"))["auto_dev"]["auto_promote"]:
        await _approve(tenant, "mutations", best)

    async def is_live():
        return (await tenant.read(f"/v1/skills/{skill['name']}"))["version"] != "1.0.0"

    await until(is_live, f"mutation {best} to go live", pause=0.5)
    await _invoke(tenant, skill["name"], skill["cases"][-1])
    await asyncio.gather(*(_send_wrong_change(tenant, skill["name"], n) for n in range(MUTATIONS_A_DAY + 1)))


async def _send_wrong_change(tenant, name, number):
    change = {"skill": name, "goal": "refactor", "code": f"def {name}(n):\n    return -{number + 1}\n"}
    if mutation := await tenant.write("mutation", None, "POST /v1/mutations", change, refusal=429):
        await _approve(tenant, "mutations", mutation["id"], reviewers=1)


async def ask_for_a_change(tenant, marker):
    skill = await _register(tenant, "repair")
    change = {"skill": skill["name"], "goal": "repair", "mutation_prompt": marker}
    await tenant.write("mutation", None, "POST /v1/mutations", change)


async def _register(tenant, goal):
    skill = FLAWED[goal] | {"entry_point": FLAWED[goal]["name"]}
    await tenant.write("skill", None, "POST /v1/skills", skill)
    return skill


async def _approve(tenant, collection, id, reviewers=REVIEWERS):
    route = f"POST /v1/{collection}/{id}/approve"
    await asyncio.gather(*(tenant.write("approval", id, route, refusal=409) for _ in range(reviewers)))


async def _invoke(tenant, name, case):
    called = await tenant.write(
        "invocation", name, f"POST /v1/skills/{name}/invoke", {"input": case["input"]}
    )
    if called["result"] != case["expected"]:
        raise Surprise(f"{name} of {tenant.id} gave {called}, not {case['expected']!r}")


def plots(chance):
    """Each story with and without auto_promote. The first two are enough to give every rule some work."""
    repair, speed = (partial(improve, goal=goal) for goal in FLAWED)
    deck = [(learn, True), (repair, False), (speed, True), (learn, False), (repair, True), (speed, False)]
    while True:
        yield from deck
        chance.shuffle(deck)
