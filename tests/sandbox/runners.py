"""Real sandbox runners, each in its own process."""

import asyncio
import os
import secrets
import sys
from contextlib import asynccontextmanager
from dataclasses import dataclass

import grpc

from emery.embedded.ports import HOST, Ports

TOKEN = secrets.token_hex()


@dataclass
class Runner:
    address: str
    process: asyncio.subprocess.Process


async def launch(kafka, port, stderr=None, **settings):
    settings = {"kafka": kafka, "port": port, "service_token": TOKEN, "topic_prefix": "sandbox"} | settings
    return await asyncio.create_subprocess_exec(
        *[sys.executable, "-m", "emery.cli.serve", "sandbox-runner"],
        env=os.environ | {f"EMERY_{name.upper()}": str(value) for name, value in settings.items()},
        stderr=stderr,
    )


@asynccontextmanager
async def running_runner(kafka, **settings):
    with Ports() as ports:
        port = ports.reserve()
        runner = Runner(f"{HOST}:{port}", await launch(kafka, port, **settings))
        try:
            options = [("grpc.max_reconnect_backoff_ms", 100), ("grpc.enable_http_proxy", 0)]
            async with grpc.aio.insecure_channel(runner.address, options) as channel:
                await asyncio.wait_for(channel.channel_ready(), 120)
            yield runner
        finally:
            if runner.process.returncode is None:
                runner.process.terminate()
            await runner.process.wait()
