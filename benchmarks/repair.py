"""How often `search` repairs a broken function with no model, and how often a proven repair is right.

    python -m benchmarks.repair functions.jsonl [--only ID ...]

Each task follows the evolver's loop: split the cases, propose, prove, and feed a refutation back.
Only the judging here reads `hidden`. Fails if either target is missed.
"""

import argparse
import asyncio
import json
import os
import statistics
import sys
import time
from collections import Counter
from pathlib import Path

from emery.events.values import Case
from emery.proof.cases import check_cases, split_for_repair
from emery.proof.claim import Claim
from emery.proof.feedback import feedback
from emery.proof.prove import prove
from emery.proposers.protocol import Attempt, Task
from emery.proposers.search import SearchProposer
from emery.sandbox.native import NativeSandbox

TRIES = 3
TARGET_RIGHT = 0.4
TARGET_PRECISION = 0.9


async def repair(row, sandbox):
    """The last proposal, its verdict, and whether the parent fails a withheld case."""
    cases = [Case(**case) for case in row["shown"]]
    shown, withheld = await split_for_repair(sandbox, row["buggy"], row["entry_point"], cases)
    given = {"goal": "repair", "entry_point": row["entry_point"], "parent": row["buggy"], "shown": shown}
    before = await check_cases(sandbox, row["buggy"], row["entry_point"], withheld)
    tested = not all(result.passed for result in before)
    attempts = []
    for _ in range(TRIES):
        proposal = await SearchProposer().propose(Task(**given, attempts=attempts), sandbox)
        if proposal.code is None:
            return proposal, "nothing", tested
        evidence = await prove(Claim(**given, code=proposal.code, withheld=withheld), sandbox)
        if evidence.verdict != "refuted":
            break
        attempts.append(Attempt(proposer="search", code=proposal.code, feedback=feedback(evidence)))
    return proposal, evidence.verdict, tested


async def is_right(code, row, sandbox):
    results = await check_cases(sandbox, code, row["entry_point"], [Case(**case) for case in row["hidden"]])
    return all(result.passed for result in results)


async def main(rows):
    totals, seconds = Counter(), []
    async with NativeSandbox() as sandbox:
        for row in rows:
            started = time.monotonic()
            proposal, verdict, tested = await repair(row, sandbox)
            seconds.append(time.monotonic() - started)
            right = verdict in ("proven", "unproven") and await is_right(proposal.code, row, sandbox)
            totals.update({"right": right, verdict: 1, f"right and {verdict}": right})
            if not tested and verdict in ("proven", "unproven"):
                totals.update({"untested": 1, "right and untested": right})
            line = f"{row['id']:>3} {verdict:<8} {'right' if right else '-':<5} {seconds[-1]:4.1f} s"
            print(line, " " if tested else "*", row["entry_point"], proposal.reason, flush=True)
    share, precision = totals["right"] / len(rows), totals["right and proven"] / max(1, totals["proven"])
    print(f"right on hidden cases: {totals['right']} of {len(rows)} ({share:.0%})")
    print(f"proven and right: {totals['right and proven']} of {totals['proven']} proven ({precision:.0%})")
    print(
        f"* the parent fails no withheld case: {totals['right and untested']} of {totals['untested']} right"
    )
    print(
        f"wall time a task: median {statistics.median(seconds):.1f} s, mean {statistics.mean(seconds):.1f} s"
    )
    print(
        f"CPU time a task, with the sandbox's and the judging: mean {sum(os.times()[:4]) / len(rows):.1f} s"
    )
    return share >= TARGET_RIGHT and precision >= TARGET_PRECISION


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", type=Path)
    parser.add_argument("--only", type=int, nargs="+", metavar="ID")
    options = parser.parse_args()
    tasks = [json.loads(line) for line in options.tasks.read_text().splitlines()]
    sys.exit(not asyncio.run(main([row for row in tasks if not options.only or row["id"] in options.only])))
