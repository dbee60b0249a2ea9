import asyncio
from contextlib import aclosing

import pytest

from emery.rpc.errors import Unavailable
from emery.runtime.outages import Outages


async def test_callers_are_refused_only_while_their_own_partition_is_silent():
    back, answered = asyncio.Event(), asyncio.Event()

    async def ask(partition):
        if partition == 1:
            await back.wait()
            answered.set()

    async with aclosing(Outages(ask)) as outages:
        outages.suspect([0, 1])
        await outages.check([0])
        with pytest.raises(Unavailable):
            await outages.check([0, 1])
        back.set()
        await answered.wait()
        await outages.check([0, 1])
