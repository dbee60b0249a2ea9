"""Whether changes that keep the JSON result, but not all that a caller sees, get the right verdict.

    python -m benchmarks.behaviour_changes behaviour_changes.jsonl

A line holds `kind`, `entry_point`, `parent`, `code`, `cases` and `want`. Its `witness` isn't read.
"""

import asyncio
import json
import sys
from pathlib import Path

from benchmarks.near_misses import judge
from emery.proof.settings import DEFAULTS
from emery.sandbox.native import NativeSandbox


async def main(path):
    rows, right = [json.loads(line) for line in path.read_text().splitlines()], 0
    async with NativeSandbox() as sandbox:
        for row in rows:
            task = {"entry_point": row["entry_point"], "correct": row["parent"], "examples": row["cases"]}
            evidence, seconds, _ = await judge(sandbox, task, row["code"], DEFAULTS)
            right += evidence.verdict == row["want"]
            print(
                f"{row['kind']}: {evidence.verdict}, should be {row['want']}, in {seconds:.1f} s", flush=True
            )
    print(f"{right} of {len(rows)} verdicts are right")


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1])))
