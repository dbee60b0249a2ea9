import asyncio

from prometheus_client import REGISTRY

from emery.runtime.backlog import measure_backlog
from emery.runtime.replay import prepare
from emery.runtime.store import Store
from emery.runtime.transaction import Origin
from tests.runtime.ledger import ReceiptOrdered, refused_amounts

sample = REGISTRY.get_sample_value


async def test_what_waits_for_a_service_is_measured_until_it_is_done(bank, monkeypatch):
    monkeypatch.setattr("emery.runtime.backlog.PATIENCE_SECONDS", 60)

    async def backlog(store):
        await measure_backlog(store)
        return {
            "lag": sample(
                "emery_consumer_lag", {"topic": "events", "partition": str(store.log.partition_of("a"))}
            ),
            "outbox": sample("emery_outbox_depth"),
            "due": sample("emery_jobs", {"kind": "print", "state": "due"}),
            "has_waited": sample("emery_job_wait_seconds", {"kind": "print"}) > 0,
        }

    async with Store.open(bank.service, bank.config) as idle:
        await prepare(idle)
        await bank.deposit(1, 2, 13)
        async with idle.transaction(Origin("a", "test")) as tx:
            await tx.emit(ReceiptOrdered(number=100))
        assert await backlog(idle) == {"lag": 3, "outbox": 1, "due": 1, "has_waited": True}

    refused_amounts.add(13)
    dead_before = sample("emery_dead_letters_total")
    async with bank.running() as copy, asyncio.timeout(60):
        await bank.receipts(copy, 1)
        while any((await backlog(copy.store)).values()):
            await asyncio.sleep(0.02)
    assert sample("emery_dead_letters_total") == dead_before + 1
