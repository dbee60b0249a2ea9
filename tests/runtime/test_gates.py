from datetime import UTC, datetime
from itertools import product

import pytest

from emery.events.tenants import AutoDev
from emery.runtime.gates import Quota, Use, exhausted, refusal_of

NOW = datetime(2030, 1, 1, 22, 30, tzinfo=UTC)
MAY_USE = {
    "memento_skills": {"intern", "supervised", "autonomous"},
    "alpha_evolver": {"supervised", "autonomous"},
    "background_evolution": {"autonomous"},
}
CALLERS = ["student", "intern", "supervised", "autonomous", "person"]


@pytest.mark.parametrize(
    ("capability", "caller", "enabled", "switch", "used"),
    list(product(MAY_USE, CALLERS, [True, False], [True, False], [9, 10])),
)
def test_use_needs_both_switches_the_maturity_and_room(capability, caller, enabled, switch, used):
    is_person = caller == "person"
    use = Use(
        tenant_id="t",
        capability=capability,
        settings=AutoDev(enabled=enabled, **{capability: switch}),
        agent_id=None if is_person else "agent",
        maturity="student" if is_person else caller,
        quotas=[Quota("tries", used, 10)],
        now=NOW,
    )
    refusal = refusal_of(use)
    if not (enabled and switch and (is_person or caller in MAY_USE[capability])):
        assert refusal.status == 403
    elif used == 10:
        assert refusal.status == 429
    else:
        assert refusal is None


def test_retry_after_is_when_every_full_limit_has_room():
    hourly, daily = Quota("tries", 2, 2, "hour"), Quota("tries", 5, 5, "day")
    assert exhausted([hourly], NOW).retry_after == 1800
    assert exhausted([hourly, daily], NOW).retry_after == 5400
    assert exhausted([Quota("tokens", 10**9, None)], NOW) is None
