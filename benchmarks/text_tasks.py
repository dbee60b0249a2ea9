"""How often six examples are enough to learn an everyday task with no model, and how often the skill is right.

Each task follows the real loop: split the cases, propose, prove, and feed a refutation back, for up to three
tries. A validated skill counts as right only if it is right on every one of 30 unseen rows.
"""

import argparse
import asyncio
import importlib
import json
import random
import statistics
import time
from dataclasses import dataclass

from text_task_set.records import Record

from emery.events.values import Case
from emery.proof.cases import check_cases, split_cases
from emery.proof.claim import Claim
from emery.proof.prove import prove
from emery.proposers.protocol import Attempt, Task
from emery.proposers.synthesis import synthesise
from emery.sandbox.native import NativeSandbox

EXAMPLES, UNSEEN, TRIES, TARGET_SECONDS = 6, 30, 3, 5


@dataclass
class Outcome:
    verdict: str
    tries: int
    seconds: float
    cpu_seconds: float
    detail: str


def make_cases(make, seed):
    rng, cases = random.Random(seed), {}
    while len(cases) < EXAMPLES + UNSEEN:
        for _ in range(100):
            given, expected = make(Record(rng))
            if (key := json.dumps(given)) not in cases:
                break
        else:
            break
        cases[key] = Case(input=given if isinstance(given, dict) else {"text": given}, expected=expected)
    return list(cases.values())


async def learn(name, examples, sandbox):
    """The validated code, if any, and the tries that came to nothing."""
    shown, withheld = split_cases(examples)
    attempts = []
    for _ in range(TRIES):
        task = Task(goal="create", entry_point="skill", description=name, shown=shown, attempts=attempts)
        proposal = await synthesise(task, sandbox)
        if not proposal.code:
            return None, [*attempts, Attempt(proposer="search", code=None, feedback=proposal.reason)]
        claim = Claim(goal="create", code=proposal.code, entry_point="skill", shown=shown, withheld=withheld)
        evidence = await prove(claim, sandbox)
        if evidence.verdict == "proven":
            return proposal.code, attempts
        attempts = [*attempts, Attempt(proposer="search", code=proposal.code, feedback=evidence.reason)]
    return None, attempts


async def run_task(name, cases, sandbox):
    wall, cpu = time.perf_counter(), time.process_time()
    code, failed = await learn(name, cases[:EXAMPLES], sandbox)
    spent = time.perf_counter() - wall, time.process_time() - cpu
    shown = [(case.input, case.expected) for case in split_cases(cases[:EXAMPLES])[0]]
    if not code:
        return Outcome(
            "unlearned", len(failed), *spent, f"{shown}\n{failed[0].code or ''}{failed[-1].feedback}"
        )
    wrong = [row for row in await check_cases(sandbox, code, "skill", cases[EXAMPLES:]) if not row.passed]
    detail = f"{shown}\n{code}{len(wrong)} wrong, such as {wrong[0]}" if wrong else code
    return Outcome("wrong" if wrong else "right", len(failed) + 1, *spent, detail)


def report(outcomes):
    validated = [outcome for outcome in outcomes if outcome.verdict != "unlearned"]
    right = [outcome for outcome in validated if outcome.verdict == "right"]
    quick = sum(outcome.seconds <= TARGET_SECONDS for outcome in right)
    print(f"validated: {len(validated)} of {len(outcomes)}")
    print(f"right on every unseen row: {len(right)} of {len(validated)} validated")
    print(f"right within {TARGET_SECONDS} s of wall time: {quick} of {len(outcomes)}")
    cpu = [outcome.cpu_seconds for outcome in outcomes]
    print(f"CPU seconds a task, all tries: median {statistics.median(cpu):.2f}, most {max(cpu):.2f}")


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", choices=["practice", "held_out"])
    parser.add_argument("--seed", default="0", help="draws other rows for the same tasks")
    parser.add_argument("--only", nargs="+", help="the names of some tasks")
    parser.add_argument("--show", nargs="+", default=[], choices=["right", "wrong", "unlearned"])
    options = parser.parse_args()
    tasks, outcomes = importlib.import_module(f"text_task_set.{options.tasks}").TASKS, []
    async with NativeSandbox() as sandbox:
        for name in options.only or tasks:
            outcome = await run_task(name, make_cases(tasks[name], f"{name} {options.seed}"), sandbox)
            outcomes.append(outcome)
            print(
                f"{name:28} {outcome.verdict:10} {outcome.tries} tries {outcome.cpu_seconds:5.2f} s",
                flush=True,
            )
            if outcome.verdict in options.show:
                print(outcome.detail, end="\n\n")
    report(outcomes)


if __name__ == "__main__":
    asyncio.run(main())
