import pytest

from emery.rpc.errors import Conflict, Invalid
from emery.runtime.database import EVERY_TENANT
from tests.runtime.ledger import Double, Withdraw


async def a_day_passes(copy):
    async with copy.store.database.session(EVERY_TENANT) as session:
        await session.execute("UPDATE replies SET expires_at = expires_at - interval '24 hours'")


async def test_a_reply_is_kept_for_a_day_and_then_cleared_away_by_any_tenants_next(bank):
    async with bank.running() as copy:
        await bank.deposit(1)
        for key in ("first", "second"):
            await bank.ask(copy, Double(), key=key)
        with pytest.raises(Invalid, match="different request"):
            await bank.ask(copy, Double(up_to=99), key="first")

        await a_day_passes(copy)
        with pytest.raises(Conflict, match="no longer kept"):
            await bank.ask(copy, Double(), key="first")
        await bank.ask(copy, Double(), tenant="b", key="other")
        async with copy.store.database.session(EVERY_TENANT) as session:
            assert await session.fetchval("SELECT array_agg(idempotency_key) FROM replies") == ["other"]

        await a_day_passes(copy)
        await bank.deposit(1, tenant="b")
        for _ in range(2):
            assert (await bank.ask(copy, Double(up_to=99), tenant="b", key="other")).amount == 2


async def test_a_refusal_that_was_audited_is_given_again_to_a_repeat(bank):
    async with bank.running() as copy:
        for _ in range(2):
            with pytest.raises(Conflict, match="frozen"):
                await bank.ask(copy, Withdraw(), key="k")
