"""How often two reported failures become a validated skill, and how often that skill is right.

    python -m benchmarks.new_skills functions.jsonl --replies FOLDER

It starts a stack of its own, and takes every fourth task through it over HTTP.
"""

import asyncio
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.judge import is_right, read_tasks, task_options
from benchmarks.recorder import Recorder
from emery.sandbox.native import NativeSandbox
from tests.fixtures.stack import Stack
from tests.waiting import eventually

SECONDS_A_TASK = 1800


def learn(task, tenant):
    """Reports two failures, and waits for the verdict on the candidate."""
    tenant.put("/v1/agents/coder", json={"maturity": "intern"}).raise_for_status()
    failure = {
        "agent_id": "coder",
        "task_description": task["description"],
        "error_trace": "LookupError: no tool does this",
        "outcome": "failure",
        "examples": task["shown"],
        "metadata": {"entry_point": task["entry_point"]},
    }
    events = [{**failure, "episode_id": f"episode-{number}"} for number in (1, 2)]
    tenant.post("/v1/events/tasks", json=events).raise_for_status()

    def judged():
        candidates = tenant.get("/v1/candidates").raise_for_status().json()["items"]
        return next((item for item in candidates if item["validation_status"] != "pending"), None)

    return tenant.get(f"/v1/candidates/{eventually(judged, SECONDS_A_TASK)['id']}").raise_for_status().json()


async def main(options):
    recorder = Recorder(options.replies, options.max_tokens)
    tasks = read_tasks(options, options.every)
    totals = Counter()
    with tempfile.TemporaryDirectory() as folder, Stack(Path(folder), env=recorder.environment) as stack:
        async with NativeSandbox() as sandbox:
            for task in tasks:
                recorder.begin(f"skill-{task['id']}")
                candidate = await asyncio.to_thread(learn, task, stack.tenant())
                totals.update(calls=recorder.calls, tokens=recorder.tokens)
                outcome = candidate["validation_status"]
                if outcome == "validated":
                    right = await is_right(candidate["generated_code"], task, sandbox)
                    verdict = candidate["validation_result"]["verdict"]
                    totals.update(
                        {outcome: 1, f"right {outcome}": right, verdict: 1, f"right {verdict}": right}
                    )
                    outcome += f", {verdict}, {'right' if right else 'wrong'}"
                print(
                    f"{task['id']:>3} {task['entry_point']:<26} {recorder.calls} calls  {outcome}", flush=True
                )
    print(f"\n{len(tasks)} tasks; {totals['calls']} model calls for {totals['tokens']} tokens")
    for kind in ("validated", "proven"):
        print(f"{kind}: {totals[kind]}, of which {totals[f'right {kind}']} are right on the hidden cases")


if __name__ == "__main__":
    parser = task_options(__doc__)
    parser.add_argument("--replies", type=Path, required=True, help="keep the model's replies in this folder")
    parser.add_argument("--every", type=int, default=4, help="take one task in this many")
    asyncio.run(main(parser.parse_args()))
