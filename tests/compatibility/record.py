"""`make recording`: takes a real stack through `tour.py`, and keeps its log and answers as this version's."""

import asyncio
import os
import threading
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from emery.embedded.credentials import load_credentials
from emery.embedded.layout import RUNNER, SERVICES
from emery.runtime.config import ProcessConfig
from emery.runtime.log import Log
from tests.compatibility import tour
from tests.compatibility.recording import RECORDINGS, ROOT, Recording, fact_types, migration_checksums
from tests.fixtures.extensions import with_example
from tests.fixtures.model import ModelServer
from tests.fixtures.stack import Stack
from tests.operations.scraping import scrape
from tests.reports import ok
from tests.system.routes import routes
from tests.waiting import eventually

NOT_RECORDED = {"/health", "/v1/guidance", "/v1/exports/agent-skills", "/v1/audit/export", "/v1/tenants"}
"""Guidance depends on the day, the exports aren't JSON, and the tenants are the operator's to list."""


def is_at_rest(stack):
    return not any(
        sample.value
        for service in SERVICES
        if service != RUNNER
        for sample in scrape(stack, service)
        if sample.name in ("emery_consumer_lag", "emery_outbox_depth")
        or sample.labels.get("state") in ("due", "running", "retrying")
    )


def answers(tenant, paths):
    """Every list, each item that has a page of its own, and `paths`."""
    templates = {template for method, template, _ in routes(tenant) if method == "GET"} - NOT_RECORDED
    lists = {path: ok(tenant.get(path)) for path in sorted(templates) if "{" not in path}
    for path, body in lists.items():
        for field in ("id", "name"):
            if f"{path}/{{{field}}}" in templates:
                paths = [*paths, *(f"{path}/{item[field]}" for item in body["items"])]
    bodies = lists | {path: ok(tenant.get(path)) for path in paths}
    return [{"path": path, "body": body} for path, body in bodies.items()]


async def records(kafka):
    async with Log.open(ProcessConfig(port=0, service_token="not needed to read", kafka=kafka)) as log:
        return [
            {
                "partition": partition,
                "offset": record.offset,
                "key": record.key.decode(),
                "headers": {name: value.decode() for name, value in record.headers},
                "value": record.value.decode(),
            }
            for partition, end in (await log.ends(range(log.partitions))).items()
            async for record in log.read(partition, 0, end)
        ]


def record(folder, model):
    with Stack(folder, env=model.environment | tour.SETTINGS | with_example("fitness", folder)) as stack:
        tenant = stack.tenant(**tour.AUTO_DEV)
        paths = tour.take(stack, tenant, model, folder)

        def unchanged():
            before = asyncio.run(records(stack.connection.kafka))
            answered = is_at_rest(stack) and answers(tenant, paths)
            return answered and before == asyncio.run(records(stack.connection.kafka)) and (before, answered)

        release = {
            "secret_key": load_credentials(stack.data).secret_key,
            **{name: getattr(tenant, name) for name in ("id", "api_key", "webhook_secret")},
            "migrations": migration_checksums(),
        }
        return Recording(*eventually(unchanged, 300), release)


def main():
    for name in [name for name in os.environ if name.startswith(("ANTHROPIC_", "EMERY_", "OTEL_"))]:
        if not name.endswith("_MIRROR"):
            del os.environ[name]
    model = ModelServer()
    threading.Thread(target=model.serve_forever, daemon=True).start()
    with TemporaryDirectory(prefix="emery-") as folder:
        recording = record(Path(folder), model)
    model.stop()
    if missing := fact_types().keys() - recording.types:
        raise SystemExit(f"Add to tour.py what leads to these events: {', '.join(sorted(missing))}")
    if str(ROOT) in str(recording):
        raise SystemExit(f"The recording names {ROOT}, which is this machine's own.")
    recording.save(folder := RECORDINGS / version("emery"))
    print(f"{len(recording.records)} records of {len(recording.types)} types are in {folder}.")


if __name__ == "__main__":
    main()
