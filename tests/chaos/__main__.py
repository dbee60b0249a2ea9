"""`make chaos`: a long run on one broker, a shorter one on three, and a check that the checker can fail."""

import argparse
import asyncio
import logging
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path
from random import Random
from statistics import median

import tests.conftest  # noqa: F401 (it hides the developer's own model and settings)
from emery.embedded.layout import SERVICES
from tests.chaos.checker import check, figures
from tests.chaos.run import COUNTS, under_faults, without_deduplication
from tests.chaos.target import started

DECK = [
    *(f"kill {name}" for name in (*SERVICES, "postgres", "reflection", "memento", "evolver", "postgres")),
    *(f"rebalance {name}" for name in ("reflection", "memento", "fitness")),
    *(f"freeze_transaction {name}" for name in ("reflection", "fitness")),
    *(f"{fault} {name}" for fault in ("freeze_worker", "remove_model") for name in ("memento", "evolver")),
    *["kill_kafka"] * 2,
]
CLUSTER = [
    "kill_broker 1",
    "kill reflection",
    "kill_broker 2",
    "kill memento",
    "kill_broker 3",
    "kill fitness",
]


def deal(count, seed):
    """The whole deck is played before any of it is played again."""
    chance, faults = Random(seed), []
    while len(faults) < count:
        faults += chance.sample(DECK, len(DECK))
    return faults[:count] if "kill_kafka" in faults[:count] else [*faults[: count - 1], "kill_kafka"]


async def one_broker(folder, seed, count):
    async with started(folder) as target:
        held = summarise("One broker", *await under_faults(target, deal(count, seed), seed))
        broken = await without_deduplication(target, seed)
    print(f"\nWithout de-duplication, {len(broken)} of {len(COUNTS)} counting rules fail, and all must")
    print(*(f"  {rule}: {wrong[0]}" for rule, wrong in broken.items()), sep="\n")
    return held and len(broken) == len(COUNTS)


async def three_brokers(folder, seed):
    async with started(folder, "--brokers", "3") as target:
        return summarise("Three brokers", *await under_faults(target, CLUSTER, seed))


def summarise(title, told, state):
    broken = check(told, state)
    print(f"\n{title}: {'FAILED' if broken else 'every rule holds'}")
    print(*(f"  {count:7,} {name}" for name, count in figures(told, state).items()), sep="\n")
    print(f"  {sum(map(len, state.replayed.values())):7,} rows replayed")
    for kind in ("write", "read"):
        if waits := [each.seconds for each in told.probes if (each.down, each.kind) == ("kafka", kind)]:
            print(
                f"  Without Kafka, a {kind} was answered in {median(waits):.3f} s (median), {max(waits):.1f} s at most"
            )
    if told.failovers:
        print(f"  After a broker died, writes went on within {max(told.failovers):.1f} s")
    for rule, wrong in broken.items():
        examples = [f"    {each[:600]}" for each in dict.fromkeys(wrong)][:10]
        print(f"  {rule}, {len(wrong)} times:", *examples, sep="\n")
    return not broken


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=50, help="How many in the run on one broker.")
    parser.add_argument("--brokers", type=int, choices=(1, 3), help="Only that run.")
    options = parser.parse_args()
    signal.signal(
        signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT)
    )  # So that the stack is stopped.
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%X", level=logging.CRITICAL)
    logging.getLogger("tests").setLevel(logging.INFO)

    folder, began, held = Path(tempfile.mkdtemp(prefix="emery-chaos-")), time.monotonic(), True
    print(f"Seed {options.seed}. Logs are in {folder}, which is kept if a rule fails.")
    runs = {
        1: lambda place: one_broker(place, options.seed, options.faults),
        3: lambda place: three_brokers(place, options.seed),
    }
    for brokers in [options.brokers] if options.brokers else runs:
        (folder / str(brokers)).mkdir()
        held &= asyncio.run(runs[brokers](folder / str(brokers)))
    print(f"\n{'Passed' if held else 'FAILED'} in {time.monotonic() - began:.0f} s")
    if held:
        shutil.rmtree(folder)
    sys.exit(not held)


if __name__ == "__main__":
    main()
