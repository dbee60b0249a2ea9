"""Builds a small new skill from examples, with no model. docs/synthesis.md says what it can learn."""

import keyword
from collections.abc import Sequence

from emery.events.values import MAX_CODE_BYTES, Json, JsonObject
from emery.proof.calls import call_each
from emery.proof.cases import matches
from emery.proof.settings import ProofSettings
from emery.proposers.protocol import Proposal, Task
from emery.proposers.synthesis.budget import Budget, Exhausted
from emery.proposers.synthesis.module import write_module
from emery.proposers.synthesis.probes import probes
from emery.proposers.synthesis.search import NothingFound, Search, sample_of
from emery.proposers.synthesis.skills import skill_calls
from emery.proposers.synthesis.terms import FAILED
from emery.sandbox.protocol import Sandbox

CPU_SECONDS = 4.0
PROBING = ProofSettings(run_timeout=10, call_timeout=2)


async def synthesise(task: Task, sandbox: Sandbox) -> Proposal:
    """The likeliest program that fits the shown cases and behaves unlike every earlier try."""
    budget = Budget(CPU_SECONDS)
    try:
        code = await _synthesise(task, sandbox, budget)
    except NothingFound as nothing:
        return Proposal(reason=str(nothing))
    except Exhausted:
        return Proposal(
            reason=f"No program that fits the examples was found in {CPU_SECONDS:g} s of CPU time."
        )
    except RecursionError:
        return Proposal(reason="The examples, or a live skill's code, are nested too deeply to search.")
    finally:
        budget.cancelled = True
    return Proposal(
        code=code, reason=f"Built from {len(task.shown)} examples, as the simplest program that fits."
    )


async def _synthesise(task: Task, sandbox: Sandbox, budget: Budget) -> str:
    await budget.spend(lambda: _check(task))
    tried = [attempt.code for attempt in task.attempts if attempt.code]
    inputs = (
        await budget.spend(lambda: probes([case.input for case in sample_of(task.shown)])) if tried else []
    )
    rejected = [await _behaviour(code, task, inputs, sandbox) for code in tried]
    calls = await skill_calls(task, inputs, sandbox, budget)
    term = await budget.spend(Search(task.shown, budget, calls, inputs, rejected, task.description).run)
    code = await budget.spend(lambda: write_module(term, task.entry_point, task.description, task.shown))
    if len(code.encode()) > MAX_CODE_BYTES:
        raise NothingFound("The program that fits the examples is over the limit of 256 KiB.")
    return code


def _check(task: Task) -> None:
    if not task.entry_point.isidentifier() or keyword.iskeyword(task.entry_point):
        raise NothingFound(f"{task.entry_point[:60]!r} can't be the name of a function.")
    if len(task.shown) < 2:
        raise NothingFound("Learning from examples needs at least two to be shown.")
    if all(matches(task.shown[0].expected, case.expected) for case in task.shown):
        raise NothingFound("Every example expects the same result, so they don't show how the input matters.")


async def _behaviour(code: str, task: Task, inputs: Sequence[JsonObject], sandbox: Sandbox) -> list[Json]:
    calls = await call_each(sandbox, code, task.entry_point, inputs, PROBING)
    return [call.result if call.status == "returned" else FAILED for call in calls]
