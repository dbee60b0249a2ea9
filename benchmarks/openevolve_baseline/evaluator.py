"""OpenEvolve's evaluator: the score is the speed-up on the workload, or 0 if a shown case fails.

Each program runs in a subprocess with limits on time and memory. That is no sandbox.
"""

import copy
import json
import math
import os
import resource
import runpy
import subprocess
import sys
import time
from pathlib import Path

SECONDS = 30
MEMORY_BYTES = 1 << 30


def evaluate(program_path):
    from openevolve.evaluation_result import EvaluationResult

    folder = Path(os.environ["TASK_FOLDER"])
    outcome = measure(program_path, folder)
    if "error" in outcome:
        return EvaluationResult(metrics={"combined_score": 0.0}, artifacts=outcome)
    original = json.loads((folder / "original.json").read_text())
    return EvaluationResult(metrics={"combined_score": original["seconds"] / outcome["seconds"]})


def measure(program_path, folder):
    command = [sys.executable, "-I", __file__, str(program_path)]
    task = (folder / "task.json").read_text()
    try:
        done = subprocess.run(
            command, input=task, capture_output=True, text=True, timeout=4 * SECONDS, cwd=folder, env={}
        )
    except subprocess.TimeoutExpired:
        return {"error": "timed out"}
    if done.returncode or not done.stdout:
        return {"error": done.stderr[-300:] or "ran out of time or memory"}
    return json.loads(done.stdout.splitlines()[-1])


def check_and_time(program_path, task):
    function = runpy.run_path(program_path)[task["entry_point"]]
    for case in task["shown"]:
        actual = json.loads(json.dumps(function(**copy.deepcopy(case["input"]))))
        expected = case["expected"]
        if actual != expected and not (isinstance(actual, float) and math.isclose(actual, expected)):
            return {"error": f"for {case['input']} expected {expected!r} but got {actual!r}"[:300]}
    # CPU time, so that a busy machine doesn't mislead the search.
    started = time.process_time()
    for arguments in task["workload"]:
        function(**arguments)
    return {"seconds": max(time.process_time() - started, 1e-6)}


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
    print("\n" + json.dumps(check_and_time(sys.argv[1], json.load(sys.stdin))))
