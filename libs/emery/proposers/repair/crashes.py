"""A function that passes its cases but raises in real use: it must return there, and change nowhere else."""

import asyncio

from emery.events.values import Case
from emery.proposers.protocol import Task
from emery.proposers.repair.judge import Judge, result_of
from emery.proposers.rewriting.bench import NOT_RUN, Bench, Trial, failed
from emery.proposers.rewriting.probes import probes
from emery.proposers.rewriting.source import Source
from emery.sandbox.inside.instruments.trials import TIMED_OUT

MOST_WORKLOAD = 10
PROBES = 30


async def judge_by_crashes(task: Task, parent: str, cases: list[Case], bench: Bench) -> Judge | None:
    """The parent's own results near the known inputs become cases. None if it raises on no workload input."""
    workload = task.workload[-MOST_WORKLOAD:]
    if not workload:
        return None
    known = [*workload, *(case.input for case in cases)]
    inputs = workload + await asyncio.to_thread(lambda: probes(Source(parent), known, PROBES))
    [outcomes] = await bench.outcomes(parent, [()], [Trial(each, 0.02) for each in inputs], patience=PROBES)
    raised = [failed(each) and each not in (TIMED_OUT, NOT_RUN) for each in outcomes]
    crashes = [each for each, crashed in zip(workload, raised, strict=False) if crashed]
    kept = [
        Case(input=each, expected=result_of(outcome))
        for each, outcome in zip(inputs, outcomes, strict=True)
        if not outcome.startswith(("!", "#"))
    ]
    return Judge(cases + kept, crashes) if crashes else None
