"""Runs the stories: a few steady tenants throughout, and a new tenant for each of the others."""

import asyncio
from random import Random

from tests.chaos.clients import Surprise
from tests.chaos.stories import begin_scoring, keep_reporting, new_tenant, plots

STEADY_TENANTS = 3
STORIES_AT_ONCE = 6


class Workload:
    def __init__(self, operator, tasks):
        self.steady = []
        self._operator = operator
        self._tasks = tasks
        self._seeds = Random(operator.chance.random())
        self._plots = plots(self._fork())
        self._room = asyncio.Semaphore(STORIES_AT_ONCE)
        self._ending = asyncio.Event()

    async def begin(self):
        self.steady = [await new_tenant(self._operator, self._fork()) for _ in range(STEADY_TENANTS)]
        for tenant in self.steady:
            # Before any fault, so that even a short run has webhooks under way.
            variant = await begin_scoring(tenant)
            self._tasks.create_task(self._noting_surprises(keep_reporting(tenant, variant, self._ending)))

    async def add_story(self):
        """Waits for room, so that a slow machine gets a longer run and not a backlog."""
        await self._room.acquire()
        self.start(*next(self._plots)).add_done_callback(lambda _: self._room.release())

    def start(self, story, auto_promote=True):
        chance = self._fork()

        async def tell():
            await story(await new_tenant(self._operator, chance, auto_promote=auto_promote))

        return self._tasks.create_task(self._noting_surprises(tell()))

    def end(self):
        self._ending.set()

    def _fork(self):
        return Random(self._seeds.random())

    async def _noting_surprises(self, story):
        try:
            await story
        except Surprise as surprise:
            self._operator.told.surprises.append(str(surprise))
