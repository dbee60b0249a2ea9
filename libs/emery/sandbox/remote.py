"""One runner, as its callers see it."""

import asyncio
import json
import time
from pathlib import Path
from typing import Any

from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

from emery.rpc.channels import open_channel
from emery.rpc.v1.sandbox_pb2 import Relayed, RunReply, RunRequest, ToRunner
from emery.rpc.v1.sandbox_pb2_grpc import SandboxRunnerStub
from emery.sandbox.limits import MIB
from emery.sandbox.messages import to_json
from emery.sandbox.protocol import Relay

SHUN_SECONDS = 1
CHANNEL_OPTIONS = [
    ("grpc.max_receive_message_length", 128 * MIB),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.enable_http_proxy", 0),
    ("grpc.enable_retries", 0),
]
_propagator = TraceContextTextMapPropagator()


class RemoteRunner:
    def __init__(self, address: str, name: str, token: str, ca: Path | None) -> None:
        """`address` is one of those that `name` resolves to. The runner's certificate must be for the name."""
        self.channel = open_channel(address, [*CHANNEL_OPTIONS, ("grpc.default_authority", name)], ca)
        self.in_flight = 0
        self._stub = SandboxRunnerStub(self.channel)
        self._token = token
        self._shunned_until = 0.0

    @property
    def shunned(self) -> bool:
        return time.monotonic() < self._shunned_until

    def shun(self) -> None:
        """It has just failed, so others are tried first for a while."""
        self._shunned_until = time.monotonic() + SHUN_SECONDS

    async def run(self, request: RunRequest, relay: Relay | None, deadline: float) -> RunReply:
        metadata = {"authorization": f"Bearer {self._token}"}
        _propagator.inject(metadata)
        options: dict[str, Any] = {"timeout": deadline, "metadata": tuple(metadata.items())}
        self.in_flight += 1
        try:
            if relay:
                return await self._run_with_relay(request, relay, options)
            reply: RunReply = await self._stub.Run(request, **options)
            return reply
        finally:
            self.in_flight -= 1

    async def _run_with_relay(self, request: RunRequest, relay: Relay, options: dict[str, Any]) -> RunReply:
        outgoing = asyncio.Queue[ToRunner | None]()
        outgoing.put_nowait(ToRunner(request=request))

        async def messages() -> Any:
            while message := await outgoing.get():
                yield message

        async def answer(question: Relayed) -> None:
            reply = to_json(await relay(json.loads(question.json)))
            outgoing.put_nowait(ToRunner(answer=Relayed(ticket=question.ticket, json=reply)))

        call: Any = self._stub.RunWithRelay(messages(), **options)
        answering: set[asyncio.Task[None]] = set()
        try:
            async with asyncio.TaskGroup() as group:
                while not (message := await call.read()).HasField("reply"):
                    task = group.create_task(answer(message.question))
                    answering.add(task)
                    task.add_done_callback(answering.discard)
                for task in answering:
                    task.cancel()
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None
        finally:
            outgoing.put_nowait(None)
            call.cancel()
        reply: RunReply = message.reply
        return reply
