"""Runs OpenEvolve on the speed tasks and saves the program it picks for each, for `benchmarks.speed`.

It needs an environment of its own, with `pip install openevolve==0.4.1`. Finished tasks are skipped.
"""

import argparse
import json
import os
from pathlib import Path

import evaluator
from openevolve import run_evolution
from openevolve.config import Config

SYSTEM = (
    "You are an expert Python programmer. Make the function `{name}` run faster on large inputs, with the "
    "same signature and the same results. The fitness score is the speed-up, or 0 if a test fails. "
    "Reply with one Python code block only: no docstrings, comments, tests or explanation."
)


def configure(task, options):
    """A small model's setup: whole rewrites, one island and a short prompt."""
    return Config.from_dict(
        {
            "language": "python",
            "diff_based_evolution": False,
            "llm": {
                "api_base": options.api_base,
                "api_key": "local",
                "models": [{"name": options.model}],
                "max_tokens": options.max_tokens,
                "timeout": 900,
                "retries": 0,
            },
            "prompt": {
                "system_message": SYSTEM.format(name=task["entry_point"]),
                "num_top_programs": 1,
                "num_diverse_programs": 0,
            },
            "database": {"num_islands": 1},
            "evaluator": {"cascade_evaluation": False, "parallel_evaluations": 1, "max_retries": 0},
        }
    )


def evolve(task, options):
    folder = options.results.resolve() / str(task["id"])
    folder.mkdir(parents=True, exist_ok=True)
    given = {key: task[key] for key in ("entry_point", "shown", "workload")}
    (folder / "task.json").write_text(json.dumps(given))
    original = folder / "original.py"
    original.write_text(task["original"])
    (folder / "original.json").write_text(json.dumps(evaluator.measure(original, folder)))
    os.environ["TASK_FOLDER"] = str(folder)
    config = configure(task, options)
    result = run_evolution(original, evaluator.__file__, config, options.calls, str(folder), cleanup=False)
    (folder / "chosen.py").write_text(result.best_code)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("--api-base", required=True, help="the model server's OpenAI API, ending in /v1")
    parser.add_argument("--model", default="local")
    parser.add_argument("--calls", type=int, default=3)
    parser.add_argument("--max-tokens", type=int, default=500)
    parser.add_argument("--limit", type=int, help="stop after this many unfinished tasks")
    options = parser.parse_args()
    tasks = [json.loads(line) for line in options.tasks.read_text().splitlines()]
    waiting = [task for task in tasks if not (options.results / str(task["id"]) / "chosen.py").exists()]
    for task in waiting[: options.limit]:
        evolve(task, options)


if __name__ == "__main__":
    main()
