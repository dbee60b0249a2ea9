"""One run: the workload, the faults, and then the state that they leave."""

import asyncio
import logging
import math
from random import Random

from tests.chaos import checker, survey
from tests.chaos.clients import Caller, Surprise
from tests.chaos.faults import Faults
from tests.chaos.record import State, Told
from tests.chaos.stories import begin_scoring, new_tenant, report, send_webhook
from tests.chaos.workload import Workload
from tests.reports import task

logger = logging.getLogger(__name__)

COUNTS = [checker.episodes_count_once, checker.webhooks_count_once]
CATCHING_UP = [checker.nothing_is_stuck, checker.failures_join_one_pattern]
PATIENCE = 60


async def under_faults(target, faults, seed, longest_pause=3, most_stories=math.inf):
    """Returns what clients were told, and the final state."""
    told, chance = Told(), Random(seed)
    async with asyncio.TaskGroup() as tasks:
        workload = Workload(_operator(target, told, chance), tasks)
        await workload.begin()
        striker = Faults(target, workload, told, chance)
        for number, fault in enumerate(faults, 1):
            if number <= most_stories:
                await workload.add_story()
            await asyncio.sleep(chance.uniform(0, longest_pause))
            logger.info("%d/%d %s", number, len(faults), fault)
            try:
                await striker.strike(fault)
            except Surprise as surprise:
                told.surprises.append(f"{fault}: {surprise}")
                break
        workload.end()
    state = await survey.settled(target, lambda state: not checker.check(told, state, CATCHING_UP), PATIENCE)
    state.replayed = await survey.replayed(target)
    return told, state


async def without_deduplication(target, seed):
    """Returns the counting rules that then fail. It spoils the stack."""
    told, chance = Told(), Random(seed)
    tenant = await new_tenant(_operator(target, told, chance), chance)
    variant = await begin_scoring(tenant)
    await tenant.read(f"/v1/variants/{variant}")
    await survey.stop_deduplicating(target)
    episode = task(outcome="success")
    for _ in range(2):
        await asyncio.gather(report(tenant, episode), send_webhook(tenant, variant, key="repeated"))
        # Reads wait for the services, so the repeats can't share a poll with the originals and be merged there.
        await asyncio.gather(tenant.read("/v1/agents/agent"), tenant.read(f"/v1/variants/{variant}"))
    return checker.check(told, State(await survey.read_tables(target)), COUNTS)


def _operator(target, told, chance):
    return Caller(target.gateways, told, Random(chance.random()), target.stack.connection.admin_key)
