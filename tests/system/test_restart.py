"""Work that waits outlasts a restart. The stack has no model before it, and one after."""

import pytest

from tests.experience.talk import REVISION, agent, listed, script, send, summary, user
from tests.fixtures.stack import Stack
from tests.reports import SURNAMES, fail_twice, ok, patterns, settled_candidates, task, with_intern
from tests.waiting import eventually

SETTINGS = {"EMERY_SWEEP_SECONDS": "1", "EMERY_PLAYBOOK_SCORE_MATURITY": "true"}


@pytest.fixture(scope="module")
def restarted(tmp_path_factory, model_server):
    """One tenant's failures wait for a gate, and another's trajectory for a model."""
    with Stack(tmp_path_factory.mktemp("restarted"), env=SETTINGS) as stack:
        failing, talking = stack.tenant(), stack.tenant()
        ok(failing.post("/v1/events/tasks", json=task(examples=SURNAMES[:3])))
        fail_twice(failing, SURNAMES, "Something else entirely")
        patterns(failing, "held")
        marker = script(
            model_server,
            lesson={"learned": True},
            case=lambda marker: summary(f"Unpack {marker}"),
            playbook=lambda marker: REVISION | {"content": marker},
            maturity={"score": 0.6},
        )
        send(talking, [user(marker)], is_final=False)
        send(talking, [agent("Done.")])
        (waits,) = listed(talking, "/v1/audit", subject="chat")

        stack.stop()
        stack.env = model_server.environment | SETTINGS
        stack.start()
        yield stack.client(failing.api_key), stack.client(talking.api_key), waits


def test_failures_stay_in_view_and_the_sweep_retries_a_held_pattern(restarted):
    tenant, *_ = restarted
    ok(tenant.post("/v1/events/tasks", json=task(examples=SURNAMES[3:])))
    eventually(lambda: len(patterns(tenant, "held")) == 2)
    with_intern(tenant)
    assert [each["validation_status"] for each in settled_candidates(tenant, 2)] == ["validated"] * 2


def test_with_no_model_trajectories_wait_and_are_read_once_there_is_one(restarted):
    _, tenant, waits = restarted
    assert "No model is configured" in waits["reason"]
    assert eventually(lambda: listed(tenant, "/v1/playbooks")[0]["is_mature"])
    assert listed(tenant, "/v1/audit", subject="chat", phase="boundaries") == [waits]
