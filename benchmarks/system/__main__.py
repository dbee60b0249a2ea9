"""`make bench`, or `python -m benchmarks.system [PART ...]`. Fails if a figure misses its target."""

import argparse
import sys
from pathlib import Path

import uvloop

from benchmarks.system import backlog, fairness, idle, intake, latency, patterns, projections, scale
from benchmarks.system.rig import Rig

PARTS = {
    module.__name__.rpartition(".")[2]: module
    for module in (idle, intake, projections, backlog, patterns, latency, fairness, scale)
}


async def run(names, data, size):
    missed = False
    for name in names:
        print(f"\n{name}: {PARTS[name].__doc__.splitlines()[0]}", flush=True)
        async with Rig.open(data, size, traced=PARTS[name] is latency) as rig:
            async for figure in PARTS[name].measure(rig):
                print(figure, flush=True)
                missed |= figure.missed
    return missed


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
parser.add_argument("--size", type=float, default=1, help="scales every count and duration")
parser.add_argument(
    "--data", type=Path, help="load this running `emery up`, to profile it. Its data is spoilt."
)
options = parser.parse_args()
if unknown := set(options.parts) - PARTS.keys():
    parser.error(f"there is no part called {', '.join(sorted(unknown))}")
sys.exit(uvloop.run(run(options.parts or list(PARTS), options.data, options.size)))
