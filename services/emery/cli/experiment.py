"""Runs one experiment on a function from a file, over the API, and shows its progress."""

import asyncio
import hashlib
import itertools
import re
from contextlib import suppress

from rich.console import Console

from emery.cli.render import iteration_text, plain
from emery.client import AsyncEmery, EmeryError
from emery.events.values import Case, JsonObject, Value
from emery.proof.cases import matches
from emery.rpc.evolver import ChangeGoal, Experiment, MutationView

POLL_SECONDS = 0.2
CASES_AT_ONCE = 4


class Subject(Value):
    code: str
    entry_point: str
    cases: list[Case]
    workload: list[JsonObject]


class Outcome(Value):
    experiment: Experiment
    mutation: MutationView | None
    """The winner or, without one, the try that came closest."""

    @property
    def winner(self) -> MutationView | None:
        best = self.mutation if self.experiment.best_mutation_id else None
        return best if best and best.is_proven else None


async def register(emery: AsyncEmery, subject: Subject) -> str:
    """The skill is named after its content, so an edited file is a new skill and the same file is the same."""
    digest = hashlib.sha256(subject.model_dump_json().encode()).hexdigest()[:10]
    stem = f"{re.sub(r'[^A-Za-z0-9_]', '_', subject.entry_point)[:60]}-{digest}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    while True:
        name = next(names)
        try:
            return (await emery.register_skill(name, **subject.model_dump())).name
        except EmeryError as error:
            if error.status != 409:
                raise
        if (await emery.skill(name)).code == subject.code:  # Else a better version has gone live since.
            return name


async def fails_a_case(emery: AsyncEmery, skill: str, cases: list[Case]) -> bool:
    async def passes(case: Case) -> bool:
        call = await emery.invoke(skill, case.input)
        lacks_a_package = "ModuleNotFoundError" in (call.error or "")  # No edit would repair that.
        return lacks_a_package or (call.status == "success" and matches(case.expected, call.result))

    for start in range(0, len(cases), CASES_AT_ONCE):
        if not all(await asyncio.gather(*map(passes, cases[start : start + CASES_AT_ONCE]))):
            return True
    return False


async def run_experiment(
    emery: AsyncEmery, console: Console, skill: str, goal: ChangeGoal, options: JsonObject
) -> Outcome:
    experiment = await emery.start_experiment(skill, goal, **options)
    try:
        experiment = await _follow(emery, console, experiment)
    except asyncio.CancelledError:
        with suppress(EmeryError, TimeoutError):
            await asyncio.wait_for(emery.cancel_experiment(experiment.id), 5)
        raise
    closest = [
        row.mutation_id
        for verdict in ("refuted", "unproven")
        for row in experiment.progress
        if row.verdict == verdict
    ]
    shown = experiment.best_mutation_id or (closest[-1] if closest else None)
    return Outcome(experiment=experiment, mutation=await emery.mutation(shown) if shown else None)


async def _follow(emery: AsyncEmery, console: Console, experiment: Experiment) -> Experiment:
    printed = 0
    with console.status("Starting") as status:
        while True:
            for row in itertools.takewhile(
                lambda row: row.status != "pending", experiment.progress[printed:]
            ):
                console.print(iteration_text(row))
                printed += 1
            if experiment.status not in ("pending", "running"):
                return experiment
            status.update(plain(_doing(experiment)))
            await asyncio.sleep(POLL_SECONDS)
            experiment = await emery.experiment(experiment.id)


def _doing(experiment: Experiment) -> str:
    if experiment.waiting_for in experiment.rechecked:
        return "Proving the winner again"
    if not experiment.waiting_for:
        return "Searching"
    row = experiment.progress[-1]
    doing = "proving it" if row.summary else f"waiting for the {row.proposer}"
    return f"Try {row.number} of {experiment.max_iterations}: {doing}"
