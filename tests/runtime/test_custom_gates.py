import pytest

from emery.events.tenants import AutoDev, MaturityChanged, SettingsChanged
from emery.runtime.feature import Service
from emery.runtime.permission import _custom_gates, refusal_to_use
from emery.runtime.serving import running
from emery.runtime.tenancy import tenancy
from emery.runtime.transaction import Origin


@pytest.fixture
def example_gate(install_example):
    install_example("gate")
    _custom_gates.cache_clear()
    yield _custom_gates()[0]
    _custom_gates.cache_clear()


async def test_an_installed_gate_adds_its_refusals_and_denies_when_it_fails(bank, example_gate):
    service = Service(bank.service.name, [tenancy], bank.service.package)
    async with running(service, bank.config) as copy, copy.store.transaction(Origin("a", "test")) as tx:
        await tx.emit(SettingsChanged(auto_dev=AutoDev(enabled=True)))
        for agent_id in ("payments-1", "support"):
            await tx.emit(MaturityChanged(agent_id=agent_id, maturity="intern", earned=False))

        assert "handles payments" in (await refusal_to_use(tx, "memento_skills", "payments-1", [])).detail
        assert await refusal_to_use(tx, "memento_skills", "support", []) is None
        example_gate.objection = lambda _: 1 / 0
        assert "gate failed" in (await refusal_to_use(tx, "memento_skills", "support", [])).detail
