"""How long `POST /v1/retrieve` takes over 10,000 playbooks, and whether it finds the right one.

    python -m benchmarks.retrieval [--playbooks N]

It starts a stack of its own. Playbooks are 100 made-up words each, drawn by Zipf's law from 20,000. A task is 8
words of one playbook and 4 others. Fails if the p95 misses its target.
"""

import argparse
import asyncio
import os
import random
import statistics
import sys
import tempfile
import time
from collections import Counter
from datetime import UTC, datetime
from itertools import accumulate
from pathlib import Path

import asyncpg
import psutil

from benchmarks.startup import cpu_seconds
from emery.llm.text import terms_of
from emery.rpc.experience import Playbook
from tests.fixtures.stack import Stack

TARGET_MS = 50
QUERIES = 200
NOW = datetime.now(UTC)

chance = random.Random(8)
VOCABULARY = [f"w{rank}" for rank in range(1, 20_001)]
FREQUENCIES = list(accumulate(1 / rank for rank in range(1, 20_001)))


def words(count):
    return chance.choices(VOCABULARY, cum_weights=FREQUENCIES, k=count)


def playbook(number):
    texts = {
        field: " ".join(words(count)) for field, count in (("name", 4), ("description", 16), ("content", 80))
    }
    origin = {"cluster_id": None, "agent_id": None, "source_case_ids": []}
    return dict(
        Playbook(id=f"play_{number}", confidence=0.5, created_at=NOW, updated_at=NOW, **texts, **origin)
    )


async def load(address, tenant_id, playbooks):
    """Fills the tables as projections would, but in bulk. They get no VACUUM or ANALYZE."""
    terms = {
        each["id"]: sorted(terms_of("{name} {description} {content}".format(**each))) for each in playbooks
    }
    tables = {
        "playbooks": [each.values() for each in playbooks],
        "documents": [(id, "playbook", words) for id, words in terms.items()],
        "postings": ((word, "playbook", id) for id, words in terms.items() for word in words),
        "term_counts": Counter(word for words in terms.values() for word in ("", *words)).items(),
    }
    connection = await asyncpg.connect(address)
    for table, rows in tables.items():
        records = ((tenant_id, *row) for row in rows)
        await connection.copy_records_to_table(table, schema_name="emery_memento", records=records)
    await connection.close()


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
        tenant, playbooks = stack.tenant(), [playbook(number) for number in range(count)]
        asyncio.run(load(stack.connection.postgres, tenant.id, playbooks))
        supervisor = psutil.Process(stack.process.pid)
        before = cpu_seconds(supervisor)
        slowest = measure(tenant, playbooks)
        spent = (cpu_seconds(supervisor) - before) * 1000 / QUERIES
        print(
            f"The whole stack used {spent:.0f} ms of CPU for each retrieval and get. Load: {os.getloadavg()[0]:.1f}"
        )
        if slowest > TARGET_MS:
            sys.exit(f"The p95 is over {TARGET_MS} ms.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--playbooks", type=int, default=10_000)
    main(parser.parse_args().playbooks)
