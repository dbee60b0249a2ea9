import asyncio
from typing import TYPE_CHECKING

from emery.proposers.model.answer import code_from
from emery.proposers.model.profile import profile
from emery.proposers.model.prompt import IN_A_REPOSITORY, SYSTEM, write_prompt
from emery.proposers.model.source import Unusable
from emery.proposers.protocol import Proposal, Proposer, Task
from emery.sandbox.protocol import Sandbox

if TYPE_CHECKING:  # Its settings need a package that a plain install lacks.
    from emery.llm.model import Model


class ModelProposer(Proposer):
    """Each proposal costs one call."""

    name = "model"

    def __init__(self, model: "Model") -> None:
        self._model = model

    async def analyse(self, task: Task, sandbox: Sandbox) -> Task:
        if task.goal != "speed":
            return task
        notes = f"{await profile(task, sandbox)}\n{task.notes}".strip()
        return task.model_copy(update={"notes": notes})

    async def propose(self, task: Task, sandbox: Sandbox) -> Proposal:
        reply = await self._model.ask(
            IN_A_REPOSITORY if task.tree else SYSTEM, await asyncio.to_thread(write_prompt, task)
        )
        if reply.problem:
            return Proposal(reason=reply.problem, usage=reply.usage)
        try:
            code = await asyncio.to_thread(code_from, reply.text, task.entry_point, task.parent)
        except Unusable as fault:
            return Proposal(reason=str(fault), usage=reply.usage)
        return Proposal(code=code, reason=f"Written by {reply.usage.model}.", usage=reply.usage)
