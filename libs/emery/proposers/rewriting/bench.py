"""Tries edited copies of a program in the sandbox, many to a start. Only inputs go in; judging happens here."""

import asyncio
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter, ValidationError

from emery.events.values import JsonObject
from emery.proposers.rewriting.facts import Observation
from emery.proposers.rewriting.source import Edit
from emery.sandbox.protocol import Instrument, Run, Sandbox

Edits = tuple[Edit, ...]
NOT_RUN = "!NotRun"

_OUTCOMES = TypeAdapter(list[str])
_TIMINGS = TypeAdapter(list[tuple[str, float]])
_OBSERVATIONS = TypeAdapter(list[Observation])
_RESULTS_A_RUN = 7000
"""Keeps a run's results under the sandbox's limit, even if each is as long as the instrument allows."""


def failed(outcome: str) -> bool:
    return outcome.startswith("!")


def whole(code: str, replacement: str) -> Edits:
    """The edit that turns one program into another."""
    return (Edit(0, len(code), replacement),)


@dataclass(frozen=True)
class Trial:
    """An input, and the CPU seconds that a program may spend on it."""

    input: JsonObject
    seconds: float


class Bench:
    """All runs share one deadline. A copy that doesn't load, or is left over at the deadline, is `NOT_RUN`."""

    def __init__(
        self, sandbox: Sandbox, entry_point: str, seconds: float, order: list[str] | None = None
    ) -> None:
        """With the `order` of the positional parameters, inputs are calls. Without, they are plain JSON."""
        self._sandbox, self._entry_point, self._order = sandbox, entry_point, order
        self._deadline = asyncio.get_running_loop().time() + seconds

    @property
    def seconds_left(self) -> float:
        return self._deadline - asyncio.get_running_loop().time()

    async def outcomes(
        self, code: str, copies: Sequence[Edits], trials: Sequence[Trial], patience: int = 1
    ) -> list[list[str]]:
        rows = await self._run("outcomes", _OUTCOMES, code, copies, trials, patience=patience)
        return [row + [NOT_RUN] * (len(trials) - len(row)) for row in rows]

    async def timings(
        self, code: str, copies: Sequence[Edits], trials: Sequence[Trial]
    ) -> list[list[tuple[str, float]]]:
        rows = await self._run("timings", _TIMINGS, code, copies, trials)
        return [row or [(NOT_RUN, trial.seconds) for trial in trials] for row in rows]

    async def observations(
        self, code: str, copies: Sequence[Edits], trials: Sequence[Trial]
    ) -> list[list[Observation]]:
        rows = await self._run("observations", _OBSERVATIONS, code, copies, trials)
        return [row or [Observation(NOT_RUN, trial.seconds, {}) for trial in trials] for row in rows]

    async def _run(
        self,
        method: str,
        shape: TypeAdapter[list[Any]],
        code: str,
        copies: Sequence[Edits],
        trials: Sequence[Trial],
        **options: int,
    ) -> list[list[Any]]:
        job = {"inputs": [json.dumps(t.input) for t in trials], "seconds": [t.seconds for t in trials]}
        instrument = Instrument(name="trials", options=job | {"order": self._order})
        rows: list[list[Any]] = []
        while len(rows) < len(copies) and trials and (seconds := self.seconds_left) > 0:
            heft = len(trials) * (1 + len(code) // 40 if shape is _OBSERVATIONS else 1)
            batch = copies[len(rows) : len(rows) + max(1, _RESULTS_A_RUN // heft)]
            run = Run(
                code=code,
                entry_point=self._entry_point,
                instrument=instrument,
                inputs=[
                    {"method": method, "edits": [list(edit) for edit in edits], **options} for edits in batch
                ],
                timeout=min(60, seconds + 1),
            )
            calls = (await self._sandbox.run(run)).calls
            reached = [call.result for call in calls if call.status != "skipped"]
            if not reached:
                break
            rows += await asyncio.to_thread(_checked, shape, reached, len(trials))
        return rows + [[] for _ in copies[len(rows) :]]


def _checked(shape: TypeAdapter[list[Any]], results: list[Any], trials: int) -> list[list[Any]]:
    """The instrument shares its process with the program, so its reports are as untrusted as the program is."""

    def row(result: Any) -> list[Any]:
        try:
            values = shape.validate_python(result)
        except ValidationError:
            return []
        return values[:trials] if shape is _OUTCOMES or len(values) == trials else []

    return [row(result) for result in results]
