"""How long `POST /v1/retrieve` takes over 10,000 playbooks, and whether it finds the right one.

    python -m benchmarks.retrieval [--playbooks N]

It starts a stack of its own. Playbooks are 100 made-up words each, drawn by Zipf's law from 20,000. A task is 8
words of one playbook and 4 others. Fails if the p95 misses its target.
"""

import argparse
import random
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate
from pathlib import Path

from tests.fixtures.stack import Stack

TARGET_MS = 50
QUERIES = 300

chance = random.Random(8)
VOCABULARY = [f"w{rank}" for rank in range(1, 20_001)]
FREQUENCIES = list(accumulate(1 / rank for rank in range(1, 20_001)))


def words(count):
    return chance.choices(VOCABULARY, cum_weights=FREQUENCIES, k=count)


def draft():
    return {
        field: " ".join(words(count)) for field, count in (("name", 4), ("description", 16), ("content", 80))
    }


def write_all(tenant, drafts):
    with ThreadPoolExecutor(8) as writers:
        return list(
            writers.map(
                lambda each: tenant.post("/v1/playbooks", json=each).raise_for_status().json(), drafts
            )
        )


def timed(request):
    started = time.perf_counter()
    response = request().raise_for_status()
    return (time.perf_counter() - started) * 1000, response.json()


def measure(tenant, playbooks):
    times, floor, first = [], [], 0
    for wanted in chance.choices(playbooks, k=QUERIES):
        task = " ".join(chance.sample(f"{wanted['name']} {wanted['description']}".split(), 8) + words(4))
        took, found = timed(lambda task=task: tenant.post("/v1/retrieve", json={"task": task}))
        times.append(took)
        first += found["items"][0]["id"] == wanted["id"]
        floor.append(timed(lambda id=wanted["id"]: tenant.get(f"/v1/playbooks/{id}"))[0])
    for label, sample in (("retrieve", times), ("get one by id", floor)):
        print(f"{label}: median {statistics.median(sample):.1f} ms, p95 {p95(sample):.1f} ms")
    print(f"The right playbook came first for {first}/{QUERIES} tasks.")
    return p95(times)


def p95(sample):
    return statistics.quantiles(sample, n=20)[-1]


def main(count):
    with tempfile.TemporaryDirectory() as folder, Stack(Path(folder)) as stack:
        tenant, started = stack.tenant(), time.monotonic()
        playbooks = write_all(tenant, [draft() for _ in range(count)])
        print(f"{count:,} playbooks were written in {time.monotonic() - started:.0f} s.")
        if measure(tenant, playbooks) > TARGET_MS:
            sys.exit(f"The p95 is over {TARGET_MS} ms.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--playbooks", type=int, default=10_000)
    main(parser.parse_args().playbooks)
