"""Calls to unmodified code, which are all that a verdict rests on."""

import math
from collections.abc import Iterator, Sequence

from emery.events.values import JsonObject
from emery.proof.forms import exact
from emery.proof.settings import DEFAULTS, ProofSettings
from emery.sandbox.protocol import Call, Run, Sandbox

SLACK_SECONDS = 2
MAX_BATCH_BYTES = 6 * 1024 * 1024
NOT_CALLED = Call(status="skipped", error="not called, because earlier calls took too long")


async def call_each(
    sandbox: Sandbox,
    code: str,
    entry_point: str,
    inputs: Sequence[JsonObject],
    settings: ProofSettings = DEFAULTS,
    call_timeout: float | None = None,
) -> list[Call]:
    """One call for each input, until one times out. A call that gave no result always says why.

    Each run has time for just one slow call, so code that hangs on every input costs one wait, not many.
    """
    patience = call_timeout or settings.call_timeout
    timeout = min(patience + SLACK_SECONDS, settings.run_timeout)
    calls: list[Call] = []
    for _ in range(math.ceil(settings.run_timeout / timeout) + len(inputs) // 1000 + 1):
        if not (batch := next(batches(inputs[len(calls) :]), None)):
            break
        run = Run(code=code, entry_point=entry_point, inputs=batch, timeout=timeout, call_timeout=patience)
        result = await sandbox.run(run)
        made = [call for call in result.calls if call.status != "skipped"]
        if not made:  # The module didn't load.
            return calls + [Call(status="crashed", error=result.error)] * (len(inputs) - len(calls))
        if len(made) > 1 and result.error and made[-1].status in ("timeout", "crashed"):
            made.pop()  # It may have paid for the calls before it, so it starts the next run.
        calls += [
            call
            if call.status == "returned"
            else call.model_copy(update={"error": call.error or call.status})
            for call in made
        ]
        if any(call.status == "timeout" for call in made):
            break
    return calls + [NOT_CALLED] * (len(inputs) - len(calls))


def batches(inputs: Sequence[JsonObject]) -> Iterator[list[JsonObject]]:
    """Each fits in one run."""
    start = total = 0
    for index, each in enumerate(inputs):
        total += (length := len(exact(each)))
        if index > start and total > MAX_BATCH_BYTES:
            yield list(inputs[start:index])
            start, total = index, length
    if inputs:
        yield list(inputs[start:])
