import asyncio
import json
import random

import asyncpg
import pytest

from emery.rpc.errors import Conflict, Invalid
from emery.runtime.config import Misconfigured
from emery.runtime.consumer import LogBehind, consume
from emery.runtime.dead_letters import dead_letter, dismiss, list_dead_letters, resend
from emery.runtime.operations import Operations
from emery.runtime.process import persist
from emery.runtime.records import EVENTS, Message
from emery.runtime.replay import prepare, rebuild
from emery.runtime.store import Store
from emery.runtime.transaction import Origin
from tests.runtime.ledger import Double, Doubled, DoubleSlowly, Withdraw, refused_amounts


async def sql(dsn, statement):
    connection = await asyncpg.connect(dsn)
    try:
        return await connection.fetch(statement)
    finally:
        await connection.close()


async def test_a_redelivered_event_changes_nothing(bank):
    message = bank.deposit_message(5)
    async with bank.running() as copy:
        await bank.log.publish([message, message])
        assert (await bank.ask(copy)).amount == 5
        await bank.log.publish([message])
        assert (await bank.ask(copy)).amount == 5


async def test_a_command_is_in_the_log_when_it_is_answered_and_counts_once_for_a_key(bank):
    async with bank.running() as copy:
        await bank.deposit(1)
        replies = await asyncio.gather(*(bank.ask(copy, Double(), key="k") for _ in range(5)))
        assert [reply.amount for reply in replies] == [2] * 5
        assert [json.loads(record.value)["type"] for record in await bank.records()] == [
            "deposited",
            "doubled",
        ]
        with pytest.raises(Invalid, match="different request"):
            await bank.ask(copy, Double(up_to=7), key="k")


async def test_what_a_query_shows_is_in_the_log_by_the_time_it_is_answered(bank):
    await bank.deposit(1)
    async with Store.open(bank.service, bank.config) as store:
        await prepare(store)
        partition = bank.log.partition_of("a")
        await consume(store, {partition: [record async for record in bank.log.read(partition, 0, 1)]})
        async with store.transaction(Origin("a", "test")) as tx:
            await tx.emit(Doubled())
        store.outbox.sent = store.outbox.flush  # No relay is running, so only a caller who waits has it sent.
        assert (await bank.ask(Operations(store, None))).amount == 2
        assert await bank.log.end_for("a") == 2


async def test_the_audit_entry_of_a_refusal_is_in_the_log_when_the_refusal_comes(bank):
    async with bank.running() as copy:
        for refusals in range(1, 11):
            with pytest.raises(Conflict):
                await bank.ask(copy, Withdraw())
            assert await bank.log.end_for("a") == refusals


async def test_what_a_database_crash_undid_is_applied_again_though_no_event_follows(bank, servers):
    async with bank.running() as copy:
        await bank.deposit(5)
        assert (await bank.ask(copy)).amount == 5
        role = copy.store.database.schema
        await sql(
            servers.postgres,
            f"WITH a AS (DELETE FROM {role}.balances), b AS (DELETE FROM {role}.inbox) "
            f"UPDATE {role}.positions SET next = 0",
        )
        await sql(
            servers.postgres,
            f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '{role}'",
        )
        async with asyncio.timeout(60):
            while not await sql(servers.postgres, f"TABLE {role}.balances"):
                await asyncio.sleep(0.1)
        assert (await persist(lambda: bank.ask(copy), "ask")).amount == 5


async def test_a_repeat_is_not_refused_by_the_limit_that_its_first_attempt_reached(bank):
    async with bank.running() as copy:
        await bank.deposit(1)
        replies = await asyncio.gather(*(bank.ask(copy, DoubleSlowly(up_to=2), key="k") for _ in range(5)))
        assert [reply.amount for reply in replies] == [2] * 5


async def test_a_limit_holds_across_copies(bank):
    async with bank.running() as one, bank.running() as other:
        await bank.deposit(1)
        asks = (bank.ask(copy, Double(up_to=2**10)) for copy in [one, other] * 15)
        refusals = [
            reply for reply in await asyncio.gather(*asks, return_exceptions=True) if type(reply) is Conflict
        ]
        assert len(refusals) == 20
        assert (await bank.ask(other)).amount == 2**10


async def test_a_replay_gives_the_live_state_and_runs_no_job(bank, servers):
    chance, tenants = random.Random(7), "abcd"
    async with bank.running() as copy:
        for tenant in tenants:
            await bank.deposit(100, tenant=tenant)
        for _ in range(12):
            # Without waiting, a command may be applied before a deposit that is ahead of it in the log.
            await asyncio.gather(
                *(bank.deposit(chance.randrange(1, 99), tenant=tenant) for tenant in tenants),
                *(bank.ask(copy, Double(), tenant, wait=False) for tenant in tenants),
            )
        for tenant in tenants:
            await bank.receipts(copy, 1, tenant)
        live = [await bank.ask(copy, tenant=tenant) for tenant in tenants]
        await rebuild(copy.store)
        assert [await bank.ask(copy, tenant=tenant) for tenant in tenants] == live
    written = len(await bank.records())

    await sql(servers.postgres, f"DROP SCHEMA emery_{bank.service.name} CASCADE")
    async with bank.running() as copy:
        assert [await bank.ask(copy, tenant=tenant) for tenant in tenants] == live
    assert len(bank.printed) == len(tenants)
    assert len(await bank.records()) == written


async def test_bad_records_are_set_aside_and_can_be_sent_again(bank):
    refused_amounts.add(13)
    unknown_field = bank.deposit_message(4)
    extended = json.loads(unknown_field.value) | {"novelty": 1}
    await bank.log.publish(
        [
            bank.deposit_message(1),
            Message(EVENTS, "a", b"\xff not json", {}),
            Message(EVENTS, "a", b'{"type": "from_the_future"}', {}),
            bank.deposit_message(13),
            Message(EVENTS, "a", json.dumps(extended).encode(), {}),
        ]
    )
    async with bank.running() as copy:
        assert (await bank.ask(copy)).amount == 5
        await copy.store.published()
        junk, refused = await list_dead_letters(bank.log)
        assert "won't take" in refused.reason

        await rebuild(copy.store)
        assert (await bank.ask(copy)).amount == 5

        refused_amounts.clear()
        await resend(bank.log, refused)
        assert (await bank.ask(copy)).amount == 18
        assert await list_dead_letters(bank.log) == [junk]


@pytest.mark.parametrize("close, copies", [(resend, 1), (dismiss, 0)])
async def test_letters_about_one_record_resend_it_once_at_most_and_stay_closed(bank, close, copies):
    await bank.log.publish([Message(EVENTS, "a", b"not json", {})])
    (record,) = [each async for each in bank.log.read(bank.log.partition_of("a"), 0, 1)]
    letters = [dead_letter(service, record, ValueError()) for service in ("one", "other")]
    await bank.log.publish(letters)
    waiting = await list_dead_letters(bank.log)
    assert len(waiting) == 2
    await close(bank.log, *waiting)
    assert await bank.log.end_for("a") == 1 + copies
    await bank.log.publish(letters)
    assert await list_dead_letters(bank.log) == []


async def test_a_lost_database_connection_is_retried_and_never_a_dead_letter(bank, servers):
    async with bank.running() as copy:
        for _ in range(5):
            await bank.deposit(*[1] * 50)
            connections = f"pg_stat_activity WHERE usename = 'emery_{bank.service.name}'"
            await sql(servers.postgres, f"SELECT pg_terminate_backend(pid, 5000) FROM {connections}")
    async with bank.running() as copy:
        assert (await bank.ask(copy)).amount == 250
    assert await list_dead_letters(bank.log) == []


async def test_a_query_that_forgets_the_tenant_gets_no_rows(bank, servers):
    async with bank.running() as copy:
        await bank.deposit(1, tenant="a")
        await bank.deposit(2, tenant="b")
        assert [(await bank.ask(copy, tenant=tenant)).amount for tenant in "abc"] == [1, 2, 0]
    query = f"SELECT * FROM emery_{bank.service.name}.balances"
    assert len(await sql(servers.postgres, query)) == 2
    assert await sql(bank.config.postgres.get_secret_value(), query) == []


@pytest.mark.parametrize("partitions", [1, 3])
async def test_a_log_with_another_number_of_partitions_is_reported(bank, partitions):
    async with bank.running():
        pass
    with pytest.raises(Misconfigured, match=f"a log of 2 partitions, but .* has {partitions}"):
        async with bank.running(topic_prefix=f"{bank.service.name}-other", partitions=partitions):
            pass


async def test_a_position_past_the_end_of_the_log_is_reported(bank, servers):
    async with bank.running():
        pass
    await sql(servers.postgres, f"UPDATE emery_{bank.service.name}.positions SET next = 99")
    with pytest.raises(LogBehind, match="emery rebuild"):
        async with bank.running():
            pass
