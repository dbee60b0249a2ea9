"""Makes a step's files from its parents': merge, then the coding agent, then the candidate's instructions."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from emery.evolver.programs import saved
from emery.evolver.programs.agent import Agent
from emery.evolver.programs.journal import Journal
from emery.evolver.programs.running import Runner
from emery.evolver.repositories.clone import Clone
from emery.evolver.repositories.worktree import Worktree
from emery.rpc.errors import Conflict, Invalid
from emery.runtime.relay import MeteredModel

MARKER = re.compile(rb"^(<{7}|>{7}) ", re.MULTILINE)


@dataclass(frozen=True)
class Change:
    clone: Clone
    runner: Runner
    agent_model: MeteredModel
    journal: Journal

    async def apply(self, parents: list[str]) -> tuple[Worktree, str | None]:
        """The new worktree, and the coding agent's summary if it had a part in it."""
        step, summary = self.runner.step, None
        worktree, conflicts = await self._merge(parents)
        if step.program_json_path not in conflicts:
            saved.read(worktree, step.program_json_path)  # A bad path shouldn't cost the agent's tokens.
        if conflicts or (step.mutation_type == "code" and step.change_request):
            worktree, summary = await self._delegate(worktree, conflicts)
        state = saved.read(worktree, step.program_json_path)
        saved.check_components(state, step.candidate or {})
        if (changed := saved.with_instructions(state, step.candidate or {})) != state:
            worktree = saved.write(worktree, step.program_json_path, changed)
        return worktree, summary

    async def _merge(self, parents: list[str]) -> tuple[Worktree, list[str]]:
        if len(set(parents)) == 1:
            return await self.clone.worktree(parents[0]), []
        worktree, conflicts = await self.clone.merge(*parents)
        path, candidate = self.runner.step.program_json_path, self.runner.step.candidate or {}
        if path in conflicts:
            trees = [
                await self.clone.worktree(each) for each in [await self.clone.merge_base(*parents), *parents]
            ]
            with suppress(Conflict, Invalid):
                sides = [saved.with_instructions(saved.read(tree, path), candidate) for tree in trees]
                worktree = saved.write(worktree, path, saved.merged(*sides))
                conflicts.remove(path)
        return worktree, conflicts

    async def _delegate(self, worktree: Worktree, conflicts: list[str]) -> tuple[Worktree, str]:
        step = self.runner.step
        request = step.change_request if step.mutation_type == "code" else None
        task = [f"The program is {step.entry_point}, and its saved JSON is {step.program_json_path}."]
        if conflicts:
            task.append(f"Two versions were merged. Keep the best of both in: {', '.join(conflicts)}.")
        editable: list[str] | None = conflicts
        if request:
            task.append(request)
            editable = [*conflicts, locate(worktree, step.change_location)] if step.change_location else None
        agent = Agent(self.runner.sandbox, self.agent_model, self.journal, worktree, editable)
        try:
            return await agent.work("\n\n".join(task), partial(self._check, worktree, conflicts))
        except Conflict as no_model:
            need = f"The parents conflict in {', '.join(conflicts)}" if conflicts else "This is a code step"
            raise Conflict(f"{need}, which needs the coding agent. {no_model.detail}") from None

    async def _check(self, before: Worktree, conflicts: list[str], after: Worktree) -> Worktree:
        if unresolved := [path for path in conflicts if MARKER.search(after.files.get(path, b""))]:
            raise Invalid(f"There are still conflict markers in {', '.join(unresolved)}.")
        if after == before and not conflicts:
            raise Invalid("No file was changed.")
        return await self.runner.refit(after)


def locate(worktree: Worktree, location: str) -> str:
    """The file or folder meant by a path, `file.py:Name`, `package.module` or `package.module.Name`."""
    path = location.partition(":")[0]
    module = path.replace(".", "/")
    modules = [f"{module}.py", module, f"{module.rpartition('/')[0]}.py"]
    for place in [path, *modules, *(f"src/{each}" for each in modules)]:
        if any(f"{file}/".startswith(f"{place}/") for file in worktree.files):
            return place
    raise Invalid(f"change_location: {location} is not a file, a folder or a module in the repository.")
