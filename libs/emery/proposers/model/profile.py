"""Tells the model how large the real inputs are and where the parent spends its time."""

from pydantic import TypeAdapter, ValidationError

from emery.events.values import Json, JsonObject, Value
from emery.proof.forms import lifted
from emery.proposers.protocol import Task
from emery.sandbox.protocol import Instrument, Run, Sandbox

TRACED_INPUTS = 5
TRACED_SECONDS = 0.5
TIMEOUT = 10
LINES_SHOWN = 3
LEAST_SHARE = 0.1


class Line(Value):
    number: int
    share: float
    runs: int


async def profile(task: Task, sandbox: Sandbox) -> str:
    """A parent that can't be traced just gets a shorter profile."""
    inputs = task.workload[-TRACED_INPUTS:] or [case.input for case in task.shown[:TRACED_INPUTS]]
    if not (task.parent and inputs):
        return ""
    source = dict(enumerate(task.parent.split("\n"), 1))
    lines = await _trace(task, inputs, sandbox)
    hot = [
        f"- `{source[line.number].strip()[:120]}`: {line.share:.0%} of the time, {line.runs} runs"
        for line in lines[:LINES_SHOWN]
        if line.share >= LEAST_SHARE and line.number in source
    ]
    sizes = "; ".join(f"{name} is {_size(value)}" for name, value in inputs[-1].items())
    return "\n".join(
        [f"In a typical call, {sizes[:300]}."] * bool(sizes) + ["Slowest lines:"] * bool(hot) + hot
    )


async def _trace(task: Task, inputs: list[JsonObject], sandbox: Sandbox) -> list[Line]:
    instrument = Instrument(name="profiler", options={"order": [], "seconds": TRACED_SECONDS})
    job = {"calls": lifted(inputs)}
    run = Run(
        code=task.parent or "",
        entry_point=task.entry_point,
        instrument=instrument,
        inputs=[job],
        timeout=TIMEOUT,
    )
    result = await sandbox.run(run)
    try:
        return TypeAdapter(list[Line]).validate_python(result.calls[0].result)
    except ValidationError:
        return []


def _size(value: Json) -> str:
    match value:
        case str():
            return f"a string of {len(value)} characters"
        case list():
            return f"a list of {len(value)} items"
        case dict():
            return f"a dict of {len(value)} keys"
    return repr(value)
