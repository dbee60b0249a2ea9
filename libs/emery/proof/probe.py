"""Tries many inputs on an instrumented program, within a budget of steps and CPU time."""

import json
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, ValidationError

from emery.events.values import JsonObject, Value
from emery.sandbox.protocol import Call, Run, Sandbox

Number = Annotated[int, Field(ge=-(10**30), le=10**30)] | Annotated[float, Field(ge=-1e30, le=1e30)]
Word = Annotated[str, Field(max_length=200)]
Operands = tuple[Word, Word] | tuple[Number, Number]


class Budget(NamedTuple):
    steps: int
    """Branches to follow with instruments on. With none, calls are only weighed."""
    seconds: float
    """CPU time for the calls that need more steps than their share."""


class Trace(Value):
    """A hint, not a fact: the program that it describes could have forged it."""

    status: Literal["returned", "failed", "slow"]
    digest: int = 0
    size: int = 0
    seconds: float = 0
    features: list[str] = []
    """Those that no earlier call of the run had."""
    operands: list[Operands] = []
    branches: int = 0


async def probe(
    sandbox: Sandbox, code: str, entry_point: str, inputs: Sequence[JsonObject], budget: Budget
) -> list[Trace]:
    if not inputs:
        return []
    setup = f"probe = Probe({code!r}, {entry_point!r}, {budget.steps}, {budget.seconds}).call"
    result = await sandbox.run(
        Run(
            code=f"{_driver()}\n{setup}\n",
            entry_point="probe",
            inputs=[{"arguments": json.dumps(each)} for each in inputs],
            # The driver stops calls by CPU time. These only catch what it can't interrupt.
            timeout=min(60, 15 + 8 * budget.seconds),
            call_timeout=0.2 + budget.seconds / 2,
        )
    )
    return [_trace(call) for call in result.calls]


@cache
def _driver() -> str:
    return files("emery.proof").joinpath("driver.py").read_text(encoding="utf-8")


def _trace(call: Call) -> Trace:
    try:
        return Trace.model_validate(call.result)
    except ValidationError:
        return Trace(status="slow" if call.status in ("timeout", "skipped") else "failed")
