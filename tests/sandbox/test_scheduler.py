import asyncio
import random

import pytest

from emery.rpc.errors import Limited
from emery.sandbox.scheduler import Scheduler


class Placed:
    async def place(self, cores):
        self.cores = cores


async def test_tenants_take_turns():
    scheduler, order = Scheduler([0], slots=1), []

    async def run(tenant):
        async with scheduler.turn(tenant, "ordinary"):
            order.append(tenant)
            await asyncio.sleep(0)

    await asyncio.gather(*map(run, "aaaaabbc"))
    assert "".join(order) == "aabcabaa"


async def test_a_full_scheduler_pushes_back_and_forgets_the_caller():
    scheduler = Scheduler([0], slots=1)
    async with scheduler.turn("a", "ordinary"):
        with pytest.raises(Limited):
            async with scheduler.turn("b", "ordinary", patience=0):
                pass
    async with scheduler.turn("c", "timed", patience=0) as seat:
        assert seat.core == 0


@pytest.mark.parametrize(("cores", "slots"), [(1, 1), (1, 3), (2, 2), (2, 5), (4, 3)])
async def test_in_any_mix_a_timed_run_shares_no_core_and_every_run_gets_its_turn(cores, slots):
    scheduler, chance, running = Scheduler(range(cores), slots), random.Random(cores * slots), {}

    async def run(kind):
        async with scheduler.turn(chance.choice("abc"), kind) as seat:
            await scheduler.place(seat, cell := Placed())
            running[cell] = kind
            for _ in range(chance.randrange(1, 9)):
                await asyncio.sleep(0)
                assert sum(each != "relayed" for each in running.values()) <= slots
                assert cell.cores or kind == "relayed"
                if kind == "timed":
                    assert not any(cell.cores & other.cores for other in running if other is not cell)
            del running[cell]

    kinds = chance.choices(["ordinary", "timed", "relayed"], k=300)
    await asyncio.wait_for(asyncio.gather(*map(run, kinds)), 60)
