"""How often Emery makes a slow function faster and keeps it right, alone and beside OpenEvolve.

    python -m benchmarks.speed speed.jsonl [--replies FOLDER] [--openevolve FOLDER]

`search` tries first and then, with `--replies`, the model. A task stops at its first proven gain.
"""

import asyncio
import os
from collections import Counter
from pathlib import Path

from benchmarks.judge import gain, is_right, read_tasks, task_options
from benchmarks.recorder import Recorder
from emery.events.values import Case
from emery.llm.model import Model
from emery.proof.cases import split_cases
from emery.proof.claim import Claim
from emery.proof.feedback import feedback
from emery.proof.prove import prove
from emery.proposers.protocol import Attempt, Task
from emery.proposers.registry import load_proposers, put_forward
from emery.sandbox.native import NativeSandbox

TRIES = 3


async def improve(row, proposers, sandbox):
    """The first proven code with its proposer's name, and the tries that came before it."""
    shown, withheld = split_cases([Case(**case) for case in row["shown"]])
    given = {"entry_point": row["entry_point"], "parent": row["original"], "workload": row["workload"]}
    given |= {"goal": "speed", "shown": shown}
    attempts = []
    for proposer in proposers:
        for _ in range(TRIES):
            proposal = await put_forward(proposer, Task(**given, attempts=attempts), sandbox)
            told = proposal.reason
            if proposal.code:
                earlier = [attempt.code for attempt in attempts if attempt.code]
                evidence = await prove(
                    Claim(**given, code=proposal.code, withheld=withheld, earlier=earlier), sandbox
                )
                if evidence.verdict == "proven":
                    return proposal.code, proposer.name, attempts
                told = feedback(evidence)
            attempts.append(Attempt(proposer=proposer.name, code=proposal.code, feedback=told))
            if not (proposal.code or proposal.usage):
                break
    return None, None, attempts


async def judge(code, row, sandbox):
    """What the user would have got, and by how much it is faster."""
    if code is None or code.strip() == row["original"].strip():
        return "unchanged", ""
    if not await is_right(code, row, sandbox):
        return "wrong", ""
    ratio = await gain(code, row, sandbox)
    return ("right gain", f" {ratio:.1f}x") if ratio else ("no faster", "")


async def main(options):
    recorder = options.replies and Recorder(options.replies, options.max_tokens)
    os.environ.update(recorder.environment if recorder else {"ANTHROPIC_API_KEY": ""})
    proposers = load_proposers(Model.from_environment())
    rows = read_tasks(options)
    totals = {"Emery, no model": Counter(), "Emery with the model": Counter(), "OpenEvolve": Counter()}
    calls = tokens = 0
    async with NativeSandbox() as sandbox:
        for row in rows:
            if recorder:
                recorder.begin(f"speed-{row['id']}")
            code, author, attempts = await improve(row, proposers, sandbox)
            outcome, ratio = await judge(code, row, sandbox)
            totals["Emery, no model"][outcome if author == "search" else "unchanged"] += 1
            line = f"{row['id']:>3} {row['entry_point']:<22} Emery: {outcome}{ratio} ({author or 'nothing proven'})"
            if recorder:
                totals["Emery with the model"][outcome] += 1
                calls, tokens = calls + recorder.calls, tokens + recorder.tokens
            if options.openevolve:
                chosen = options.openevolve / str(row["id"]) / "chosen.py"
                outcome, ratio = (
                    await judge(chosen.read_text(), row, sandbox) if chosen.exists() else ("not run", "")
                )
                totals["OpenEvolve"][outcome] += 1
                line = f"{line:<66} OpenEvolve: {outcome}{ratio}"
            print(line, flush=True)
            for attempt in attempts * options.verbose:
                print(f"      {attempt.proposer}: {attempt.feedback[:300]!r}", flush=True)
    print(f"\n{len(rows)} tasks; Emery made {calls} model calls for {tokens} tokens")
    for side, outcomes in totals.items():
        if outcomes:
            rest = ", ".join(
                f"{count} {name}" for name, count in outcomes.items() if name not in ("right gain", "wrong")
            )
            gains = outcomes["right gain"]
            print(f"{side}: {gains} right gains ({gains / len(rows):.0%}), {outcomes['wrong']} wrong, {rest}")


if __name__ == "__main__":
    parser = task_options(__doc__)
    parser.add_argument("--replies", type=Path, help="use the model, and keep its replies in this folder")
    parser.add_argument("--openevolve", type=Path, help="the results of openevolve_baseline/run.py")
    parser.add_argument("--verbose", action="store_true", help="say why each try wasn't enough")
    asyncio.run(main(parser.parse_args()))
