import asyncio

import asyncpg

from emery.rpc.errors import Unavailable
from tests.waiting import eventually


async def test_an_outage_is_retried_and_a_fault_is_given_up(bank):
    outages = iter([True, False])

    async def printer(_, key):
        if key == "200":
            raise ValueError("out of ink")
        if next(outages):
            raise Unavailable("The printer is off.")

    async with bank.running(printer) as copy:
        await bank.deposit(100, 200)
        assert await bank.receipts(copy, 2) == [-200, 100]


async def test_tenants_take_turns(bank):
    order, queued = [], asyncio.Event()

    async def printer(context, _):
        await queued.wait()
        order.append(context.tenant_id)

    async with bank.running(printer, job_slots=1) as copy:
        await bank.deposit(*range(100, 120), tenant="a")
        await bank.ask(copy, tenant="a")
        await bank.deposit(100, tenant="b")
        await bank.ask(copy, tenant="b")
        queued.set()
        await bank.receipts(copy, 1, "b")
    assert order.index("b") <= 1


async def test_only_the_holder_of_the_lease_records_a_result(bank):
    first = True

    async def printer(context, _):
        nonlocal first
        if first:
            first = False
            async with context.read() as session:
                await session.execute("UPDATE jobs SET lease = gen_random_uuid(), due_at = now()")
        bank.printed.append(context.job.lease)

    async with bank.running(printer) as copy:
        await bank.deposit(100)
        assert await bank.receipts(copy, 1) == [100]
        await copy.store.published()
    assert len(set(bank.printed)) == 2
    assert sum(b"receipt_printed" in record.value for record in await bank.records()) == 1


async def test_a_job_in_hand_at_shutdown_is_taken_up_again(bank):
    started = asyncio.Event()

    async def stuck(*_):
        started.set()
        await asyncio.Future()

    async with bank.running(stuck, lease_seconds=3600):
        await bank.deposit(100)
        await started.wait()
    async with bank.running() as copy:
        assert await bank.receipts(copy, 1) == [100]


async def test_a_result_waits_for_postgresql_and_is_not_bought_again(bank, servers, caplog):
    role = f"emery_{bank.service.name}"
    admin = await asyncpg.connect(servers.postgres)

    async def printer(_, key):
        bank.printed.append(key)
        await admin.execute(f"ALTER ROLE {role} CONNECTION LIMIT 0")
        await admin.execute(
            "SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity WHERE usename = $1", role
        )

    async with bank.running(printer, lease_seconds=3600) as copy:
        await bank.deposit(100)
        await asyncio.to_thread(eventually, lambda: caplog.text.count("Waiting to record a result") > 1)
        await admin.execute(f"ALTER ROLE {role} CONNECTION LIMIT -1")
        assert await bank.receipts(copy, 1) == [100]
    await admin.close()
    assert bank.printed == ["100"]
