import uuid
from dataclasses import dataclass

import pytest

from tests.experience.talk import teach
from tests.fixtures.model import serving_a_model
from tests.fixtures.stack import Stack
from tests.outcomes import signal
from tests.programs.repos import Client, make_repo
from tests.reports import SURNAMES, fail_twice, ok, settled_candidates, with_intern
from tests.waiting import eventually

METRIC = "def metric(example, output):\n    return 1.0\n"
OFF_BY_ONE = "def total(n: int) -> int:\n    return sum(range(n))\n"


@dataclass
class History:
    """A stack in which one tenant has been through both loops. `ids` is keyed by the route that takes each."""

    stack: Stack
    key: str
    ids: dict

    @property
    def tenant(self):
        return self.stack.client(self.key)


@pytest.fixture(scope="package")
def model_server():
    """Its own, so that no other stack's calls are counted."""
    with serving_a_model() as server:
        yield server


@pytest.fixture(scope="package")
def history(tmp_path_factory, model_server):
    env = {"ANTHROPIC_BASE_URL": model_server.url, "ANTHROPIC_API_KEY": "scripted"}
    with Stack(tmp_path_factory.mktemp("history"), env=env) as stack:
        agent, skill = f"agent-{uuid.uuid4().hex}", f"total_{uuid.uuid4().hex}"
        tenant = with_intern(stack.tenant(auto_promote=True), agent)
        episodes = fail_twice(tenant, SURNAMES, agent=agent)
        (candidate,) = settled_candidates(tenant)

        ok(tenant.patch("/v1/settings", json={"auto_dev": {"auto_promote": False}}))
        cases = [{"input": {"n": n}, "expected": n * (n + 1) // 2} for n in range(1, 7)]
        ok(
            tenant.post(
                "/v1/skills", json={"name": skill, "code": OFF_BY_ONE, "entry_point": "total", "cases": cases}
            )
        )
        experiment = ok(tenant.post("/v1/experiments", json={"skill": skill, "goal": "repair"}))
        url = f"/v1/experiments/{experiment['id']}"
        best = eventually(lambda: (now := ok(tenant.get(url)))["ended_at"] and now)["best_mutation_id"]
        mutation = ok(tenant.post(f"/v1/mutations/{best}/approve", json={"live": False}))
        rollout = ok(
            tenant.post("/v1/rollouts", json={"skill": skill, "version": mutation["version"], "share": 0.5})
        )
        for key in "abcd":
            ok(tenant.post(f"/v1/skills/{skill}/invoke", json={"input": {"n": 3}, "key": key}))
        signal(tenant, mutation["variant_id"], email_bounce=True)
        ok(tenant.put("/v1/signals/secret_signal", json={"weight": 0.2}))

        playbook, patch = teach(tenant, model_server, agent)

        client = Client(tenant, make_repo(tmp_path_factory.mktemp("repo")).as_uri())
        step = client.step()
        search = {"client_id": client.id, "program_json_path": "program.json", "entry_point": "app.echo.Echo"}
        search |= {"metric": METRIC, "trainset": [{"text": "a"}], "max_metric_calls": 1}
        optimization = ok(tenant.post("/v1/optimizations", json=search))["id"]
        eventually(lambda: ok(tenant.get(f"/v1/optimizations/{optimization}"))["status"] == "completed", 120)

        ids = {
            "clients": client.id,
            "optimizations": optimization,
            "program": step["program_id"],
            "agents": agent,
            "candidates": candidate["id"],
            "episodes": episodes[0]["episode_id"],
            "experiments": experiment["id"],
            "keys": ok(tenant.post("/v1/keys", json={"role": "report"}))["id"],
            "lineage": best,
            "mutations": best,
            "patches": patch["id"],
            "playbooks": playbook["id"],
            "prompts": "maturity",
            "rollouts": rollout["id"],
            "signals": "secret_signal",
            "skills": skill,
            "tenants": tenant.id,
            "variants": mutation["variant_id"],
            "webhooks": tenant.id,
        }
        yield History(stack, tenant.api_key, ids)
