"""Whether each kind of server is ready for work."""

import asyncio
import struct
from contextlib import closing

import grpc
import httpx
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from emery.embedded.ports import HOST

TIMEOUT = 5


async def kafka_is_ready(port: int) -> bool:
    """A broker answers its first request only once the controller has admitted it."""
    api_versions = struct.pack(">ihhih", 10, 18, 0, 0, -1)  # Size, key, version, correlation, no client id.
    return bool(await _first_reply(port, api_versions))


async def postgres_is_ready(port: int) -> bool:
    """PostgreSQL asks for a password (`R`) when it is ready, and sends an error until then."""
    parameters = b"user\0postgres\0\0"
    startup = struct.pack(">ihh", 8 + len(parameters), 3, 0) + parameters  # Size, protocol 3.0.
    return (await _first_reply(port, startup)).startswith(b"R")


async def service_is_ready(port: int) -> bool:
    if not await _is_listening(port):
        return False
    async with grpc.aio.insecure_channel(f"{HOST}:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
        try:
            reply = await HealthStub(channel).Check(HealthCheckRequest(), timeout=TIMEOUT)
        except grpc.RpcError:
            return False
    return bool(reply.status == HealthCheckResponse.SERVING)


async def gateway_is_ready(client: httpx.AsyncClient, port: int) -> bool:
    try:
        return (await client.get(f"http://{HOST}:{port}/health", timeout=TIMEOUT)).status_code == 200
    except httpx.TransportError:
        return False


async def _is_listening(port: int) -> bool:
    """Far cheaper than a gRPC channel, while the services need the CPU to start."""
    try:
        _, writer = await asyncio.open_connection(HOST, port)
    except OSError:
        return False
    writer.close()
    return True


async def _first_reply(port: int, request: bytes) -> bytes:
    try:
        async with asyncio.timeout(TIMEOUT):
            reader, writer = await asyncio.open_connection(HOST, port)
            with closing(writer):
                writer.write(request)
                return await reader.read(4096)
    except OSError:
        return b""
