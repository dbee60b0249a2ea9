"""Raises a score with no model, by nudging the program's numbers one at a time."""

import ast
import asyncio
from collections.abc import Iterator
from contextlib import suppress

from emery.proof.cases import check_cases
from emery.proof.claim import Claim
from emery.proof.score import Scorer, beats, check_evaluator
from emery.proof.settings import ProofSettings
from emery.proof.verdicts import Inconclusive, Refutation
from emery.proposers.protocol import Proposal, Task
from emery.proposers.rewriting.mates import borrowed
from emery.proposers.rewriting.source import Source
from emery.sandbox.protocol import Sandbox

SECONDS = 40
MOST_NUMBERS = 60
STEPS = tuple(0.5**power for power in range(1, 12))
"""Fractions of a number's size. Each is tried on every number before a finer one is."""
_SETTINGS = ProofSettings(run_timeout=10)


async def tune(task: Task, parent: str, sandbox: Sandbox) -> Proposal:
    if fault := check_evaluator(task.evaluator):
        return Proposal(reason=fault)
    tuner = _Tuner(task, parent, sandbox)
    with suppress(TimeoutError):
        async with asyncio.timeout(SECONDS):
            await tuner.climb()
    if tuner.code == parent or any(attempt.code == tuner.code for attempt in task.attempts):
        return Proposal(
            reason=f"None of {len(tuner.tried) - 1} changes to its numbers gives a new best score."
        )
    return Proposal(code=tuner.code, reason=f"Tuned the numbers to a score of {tuner.score:.6g}.")


class _Tuner:
    def __init__(self, task: Task, parent: str, sandbox: Sandbox) -> None:
        self._task, self._sandbox = task, sandbox
        self.code, self.tried = parent, set[str]()
        self.score: float | None = None

    async def climb(self) -> None:
        source = await asyncio.to_thread(Source, self.code)
        await self._consider(self.code)
        for crossed in await asyncio.to_thread(list, borrowed(self.code, self._task.mates)):
            await self._consider(source.apply(crossed.edits))
        for step in STEPS:
            for index in range(MOST_NUMBERS):
                for direction in (step, -step):
                    while await self._consider(await asyncio.to_thread(_nudged, self.code, index, direction)):
                        pass

    async def _consider(self, code: str) -> bool:
        """Keeps the code if it is the best so far."""
        if code in self.tried:
            return False
        self.tried.add(code)
        task = self._task
        given = task.model_dump(include={"goal", "entry_point", "workload", "evaluator"})
        scorer = Scorer(Claim(**given, code=code, shown=task.shown), self._sandbox, _SETTINGS)
        try:
            score, _ = await scorer.both()
        except (Refutation, Inconclusive):
            return False
        if not beats(score, self.score, _SETTINGS):
            return False
        unscored = [case for case in task.shown if case.input not in scorer.inputs]
        if not all(
            each.passed for each in await check_cases(self._sandbox, code, task.entry_point, unscored)
        ):
            return False
        self.code, self.score = code, score
        return True


def _nudged(code: str, index: int, step: float) -> str:
    source = Source(code)
    for at, (node, value) in enumerate(_numbers(source)):
        if at == index:
            move = step * (abs(value) or 1)
            moved = (
                value + (round(move) or (1 if step > 0 else -1))
                if isinstance(value, int)
                else float(f"{value + move:.8g}")
            )
            return source.apply((source.replace(node, repr(moved)),))
    return code


def _numbers(source: Source) -> Iterator[tuple[ast.Constant, float]]:
    """In the order of the text, which a nudge doesn't change. Indexes are structure, and are left alone."""
    constants = (node for node in source.nodes if isinstance(node, ast.Constant))
    for node in sorted(constants, key=source.start):
        value, is_index = node.value, isinstance(source.parents[node], ast.Subscript)
        if isinstance(value, int | float) and not isinstance(value, bool) and value < 1e15 and not is_index:
            yield node, value
