"""FastAPI and aiokafka with `acks=all`: validates reports and appends them. Arguments: broker, topic, port."""

import asyncio
import gc
import sys
from typing import Any, Literal

import uvicorn
import uvloop
from aiokafka import AIOKafkaProducer
from fastapi import FastAPI
from pydantic import BaseModel


class Task(BaseModel):
    episode_id: str
    agent_id: str
    task_description: str
    error_trace: str | None
    outcome: Literal["success", "failure", "partial"]
    metadata: dict[str, Any]
    tool_calls: list[dict[str, Any]]


async def serve(broker, topic, port):
    app = FastAPI()
    producer = AIOKafkaProducer(bootstrap_servers=broker, acks="all", max_batch_size=512 * 1024)

    @app.post("/v1/events/tasks", status_code=202)
    async def report(tasks: Task | list[Task]):
        tasks = tasks if isinstance(tasks, list) else [tasks]
        receipts = [await producer.send(topic, task.model_dump_json().encode(), b"tenant") for task in tasks]
        await asyncio.gather(*receipts)
        return {"accepted": len(tasks)}

    async with producer:
        server = uvicorn.Server(uvicorn.Config(app, port=int(port), log_level="error", access_log=False))
        serving = asyncio.create_task(server.serve())
        while not server.started:
            await asyncio.sleep(0.01)
        print("ready", flush=True)
        await serving


gc.set_threshold(50_000)  # As the services have it.
uvloop.run(serve(*sys.argv[1:]))
