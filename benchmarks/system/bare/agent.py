"""A faust agent that parses each failure and updates one table. Prints the failures it handled a second.

Arguments: broker, topic, a name for the app, and how many failures the topic holds.
"""

import asyncio
import gc
import json
import sys
import tempfile
import time

import faust
import uvloop
from faust.contrib.asgi import faust_app_running


async def count(broker, topic, name, total, folder):
    app = faust.App(
        name,
        broker=f"kafka://{broker}",
        datadir=folder,
        web_enabled=False,
        topic_disable_leader=True,
        stream_recovery_delay=1,
        consumer_auto_offset_reset="earliest",
    )
    table, times, done = app.Table("failures", default=int), [], asyncio.Event()

    @app.agent(app.topic(topic, value_serializer="raw"))
    async def tally(failures):
        async for failure in failures:
            table[json.loads(failure)["agent_id"]] += 1
            times.append(time.perf_counter())
            if len(times) == int(total):
                done.set()

    async with faust_app_running(app):
        await done.wait()
        print(len(times) / (times[-1] - times[0]), flush=True)


gc.set_threshold(50_000)  # As the services have it.
with tempfile.TemporaryDirectory() as datadir:
    uvloop.run(count(*sys.argv[1:], datadir))
