"""How often a program is called faster than itself, under other names, beside a busy process.

python benchmarks/false_gains.py [--trials 100]
"""

import argparse
import asyncio
import subprocess
import sys
import time
from statistics import median

from emery.proof.claim import Claim
from emery.proof.measure import measure
from emery.proof.settings import ProofSettings
from emery.sandbox.native import NativeSandbox

PARENT = """
def count_pairs(numbers):
    found = 0
    for left in numbers:
        for right in numbers:
            found += left + right == 100
    return found
"""
RENAMED = PARENT.replace("found", "total").replace("left", "a").replace("right", "b")


async def main(trials):
    workload = [{"numbers": list(range(400))}]
    claim = Claim(goal="speed", code=RENAMED, parent=PARENT, entry_point="count_pairs", workload=workload)
    gains, pairs, times = 0, [], []
    async with NativeSandbox() as sandbox:
        for seed in range(trials):
            started = time.perf_counter()
            evidence = await measure(claim, sandbox, ProofSettings(seed=seed))
            times.append(time.perf_counter() - started)
            gains += evidence.verdict == "proven"
            pairs.append(len(evidence.speedup.pairs))
    print(f"{gains} of {trials} called faster; median {median(pairs):.0f} pairs and {median(times):.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    options = parser.parse_args()
    busy = subprocess.Popen([sys.executable, "-c", "while True: pass"])
    try:
        asyncio.run(main(options.trials))
    finally:
        busy.kill()
        busy.wait()
