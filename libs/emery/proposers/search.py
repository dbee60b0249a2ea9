"""The proposer that needs no model."""

import asyncio

from emery.proof.screen import check_module
from emery.proof.verdicts import Inconclusive
from emery.proposers.protocol import SEARCH, Proposal, Proposer, Task
from emery.proposers.repair import repair
from emery.proposers.speed import simplify, speed_up
from emery.proposers.synthesis import synthesise
from emery.proposers.tuning import tune
from emery.sandbox.protocol import Sandbox

_IMPROVERS = {"repair": repair, "speed": speed_up, "refactor": simplify, "score": tune}


class SearchProposer(Proposer):
    name = SEARCH

    async def propose(self, task: Task, sandbox: Sandbox) -> Proposal:
        if task.goal == "create":
            return await synthesise(task, sandbox)
        if task.goal not in _IMPROVERS:
            return Proposal(reason=f"Search has no method for the goal `{task.goal}`.")
        if task.parent is None:
            return Proposal(reason="There is no code to improve.")
        fault = await asyncio.to_thread(check_module, task.parent, task.entry_point)
        if fault and task.goal != "repair":
            return Proposal(reason=fault)
        try:
            return await _IMPROVERS[task.goal](task, task.parent, sandbox)
        except Inconclusive as why:
            return Proposal(reason=str(why))
        except RecursionError:
            return Proposal(reason="The code is nested too deeply to search.")
