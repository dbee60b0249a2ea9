"""Judges a finished program by what no proposer saw, with none of the proof's own timing."""

import argparse
import json
from pathlib import Path
from statistics import median

from emery.events.values import Case
from emery.proof.cases import check_cases
from emery.sandbox.protocol import Run

PAIRS = 9
PAIRS_TO_WIN = 8
LEAST_GAIN = 1.05

# CPU time for loading the module and running the workload once. Imports are done beforehand.
STOPWATCH = """
import ast, time

def stopwatch(code, entry_point, workload):
    tree = ast.parse(code)
    imports = [node for node in ast.walk(tree) if isinstance(node, (ast.Import, ast.ImportFrom))]
    for node in imports:
        exec(ast.unparse(node), {})
    program, names = compile(tree, "<program>", "exec"), {"__name__": "program"}
    started = time.process_time()
    exec(program, names)
    for arguments in workload:
        names[entry_point](**arguments)
    return time.process_time() - started
"""


def task_options(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tasks", type=Path)
    parser.add_argument("--only", type=int, nargs="+", metavar="ID", help="run just these tasks")
    parser.add_argument("--max-tokens", type=int, default=500, help="the longest reply")
    return parser


def read_tasks(options, every=1):
    tasks = [json.loads(line) for line in options.tasks.read_text().splitlines()][::every]
    return [task for task in tasks if not options.only or task["id"] in options.only]


async def is_right(code, task, sandbox):
    hidden = [Case(**case) for case in task["hidden"]]
    return all(result.passed for result in await check_cases(sandbox, code, task["entry_point"], hidden))


async def gain(code, task, sandbox):
    """The median speed-up, or None unless nearly every pair of fresh processes shows one."""
    ratios = []
    while len(ratios) < PAIRS:
        original, changed = [await _seconds(program, task, sandbox) for program in (task["original"], code)]
        if original is None:
            raise RuntimeError(f"The original of task {task['id']} can't be timed.")
        ratios.append(original / changed if changed else 0)
        if sum(ratio <= LEAST_GAIN for ratio in ratios) > PAIRS - PAIRS_TO_WIN:
            return None
    return median(ratios)


async def _seconds(code, task, sandbox):
    job = {"code": code, "entry_point": task["entry_point"], "workload": task["workload"]}
    result = await sandbox.run(Run(code=STOPWATCH, entry_point="stopwatch", inputs=[job]))
    return result.calls[0].result
