"""Parses events with pydantic, and inserts each poll of 500 with one statement. Prints the seconds that took.

Arguments: broker, topic, DSN, and as JSON the event types and each partition's first and last offset.
"""

import gc
import json
import sys
import time
from datetime import datetime
from typing import Any
from uuid import UUID

import asyncpg
import uvloop
from aiokafka import AIOKafkaConsumer, TopicPartition
from pydantic import BaseModel

TABLE = "DROP TABLE IF EXISTS bare; CREATE TABLE bare (id uuid PRIMARY KEY, tenant text, at timestamptz, event json)"
INSERT = (
    "INSERT INTO bare SELECT * FROM unnest($1::uuid[], $2::text[], $3::timestamptz[], $4::json[]) "
    "ON CONFLICT DO NOTHING"
)


class Event(BaseModel):
    id: UUID
    type: str
    tenantid: str
    time: datetime
    data: dict[str, Any]


async def consume(broker, topic, dsn, types, stretches):
    types = {name.encode() for name in json.loads(types)}
    left = {TopicPartition(topic, int(key)): span for key, span in json.loads(stretches).items()}
    database = await asyncpg.connect(dsn, server_settings={"synchronous_commit": "off"})
    await database.execute(TABLE)
    async with AIOKafkaConsumer(bootstrap_servers=broker, max_poll_records=500) as consumer:
        consumer.assign(list(left))
        for place, (start, _) in left.items():
            consumer.seek(place, start)
        started = time.perf_counter()
        while left:
            rows = []
            for place, records in (await consumer.getmany(*left, timeout_ms=1000)).items():
                end = left[place][1]
                for record in records:
                    if record.offset < end and record.headers[0][1] in types:
                        event = Event.model_validate_json(record.value)
                        rows.append((event.id, event.tenantid, event.time, record.value.decode()))
                if records[-1].offset + 1 >= end:
                    del left[place]
            if rows:
                await database.execute(INSERT, *zip(*rows, strict=True))
        print(time.perf_counter() - started, flush=True)


gc.set_threshold(50_000)  # As the services have it.
uvloop.run(consume(*sys.argv[1:]))
