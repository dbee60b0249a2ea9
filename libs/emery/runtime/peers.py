"""Sends commands and queries to the services that answer them."""

import asyncio
import itertools
import logging
import random
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import grpc

from emery.rpc.channels import open_channel
from emery.rpc.errors import Refusal, Unavailable
from emery.rpc.operation import Command, Operation, R, Sender, reply_type
from emery.rpc.v1 import operations_pb2, operations_pb2_grpc
from emery.runtime.grpc_server import MESSAGE_LIMITS
from emery.runtime.operations import Operations
from emery.runtime.telemetry import traceparent

logger = logging.getLogger(__name__)

CONNECT_SECONDS = 0.5

_REFUSALS = {refusal.status: refusal for refusal in Refusal.__subclasses__()}
_CHANNEL_OPTIONS = [
    *MESSAGE_LIMITS,
    ("grpc.lb_policy_name", "round_robin"),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.dns_min_time_between_resolutions_ms", 1000),
    ("grpc.enable_http_proxy", 0),
]
_OUTAGE_CODES = {
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.DEADLINE_EXCEEDED,
    grpc.StatusCode.CANCELLED,
    grpc.StatusCode.UNAUTHENTICATED,
}


class Peers:
    def __init__(self, own: Operations, channels: dict[str, list[grpc.aio.Channel]]) -> None:
        self._own = own
        self._channels = channels
        self._turn = itertools.count()

    @classmethod
    @asynccontextmanager
    async def open(cls, own: Operations) -> AsyncIterator["Peers"]:
        config = own.store.config
        channels = {
            service: [
                open_channel(address, _CHANNEL_OPTIONS, config.tls_ca) for address in addresses.split(",")
            ]
            for service, addresses in config.peers.items()
        }
        try:
            yield cls(own, channels)
        finally:
            for channel in itertools.chain(*channels.values()):
                await channel.close()

    async def ask(self, operation: Operation[R], sender: Sender, deadline: float = 30) -> R:
        """The reply reflects everything that was in the log for the tenant when this was called."""
        after = await self._log_end(operation, sender)
        if operation.service == self._own.store.service.name:
            reply: str | bytes = await self._own.answer(operation, sender, after)
        else:
            request = operations_pb2.Request(
                operation=type(operation).__name__,
                json=operation.model_dump_json(exclude_unset=True).encode(),
                after=after,
                **sender.model_dump(),
            )
            reply = await self._send(operation.service, request, deadline)
        return reply_type(type(operation)).model_validate_json(reply)  # type: ignore[no-any-return]

    async def _log_end(self, operation: Operation[R], sender: Sender) -> int:
        """Without Kafka, a command is refused before it starts, and a query is answered from what is known."""
        try:
            return await self._own.store.log.end_for(sender.tenant_id)
        except Unavailable:
            if isinstance(operation, Command):
                raise
            return 0

    async def _send(self, service: str, request: operations_pb2.Request, deadline: float) -> bytes:
        metadata = [("authorization", f"Bearer {self._own.store.config.service_token.current}")]
        if parent := traceparent():
            metadata.append(("traceparent", parent))
        stub = operations_pb2_grpc.OperationsStub(await self._pick(self._channels[service]))
        try:
            reply = await stub.Perform(request, timeout=deadline, metadata=metadata)
        except grpc.aio.AioRpcError as error:
            if error.code() in _OUTAGE_CODES:
                logger.warning("Can't call %s: %s", service, error.details())
                raise Unavailable(
                    f"The {service} service isn't answering. Try again.", retry_after=1
                ) from error
            raise
        if reply.HasField("refusal"):
            raise _REFUSALS[reply.refusal.status](reply.refusal.detail, reply.refusal.retry_after or None)
        return bytes(reply.json)

    async def _pick(self, channels: list[grpc.aio.Channel]) -> grpc.aio.Channel:
        """Copies take turns, and one that is down is passed over. New channels get a moment to show which is."""
        deadline = asyncio.get_running_loop().time() + CONNECT_SECONDS
        while not (
            ready := [each for each in channels if each.get_state(True) == grpc.ChannelConnectivity.READY]
        ):
            if asyncio.get_running_loop().time() > deadline:
                return random.choice(channels)
            await asyncio.sleep(0.005)
        return ready[next(self._turn) % len(ready)]
