"""A gRPC server with health checks, service authentication and trace context."""

import hmac
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2_grpc

from emery.runtime.config import ProcessConfig

MAX_MESSAGE_BYTES = 64 * 1024 * 1024
MESSAGE_LIMITS = [
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.max_send_message_length", MAX_MESSAGE_BYTES),
]
DRAIN_SECONDS = 20


class _RequireToken(grpc.aio.ServerInterceptor):
    def __init__(self, token: str) -> None:
        self._expected = f"Bearer {token}".encode()

    async def intercept_service(self, continuation: Any, handler_call_details: Any) -> Any:
        offered = dict(handler_call_details.invocation_metadata).get("authorization", "")
        is_probe = handler_call_details.method.startswith("/grpc.health.")
        if is_probe or hmac.compare_digest(offered.encode(), self._expected):
            return await continuation(handler_call_details)
        return grpc.stream_stream_rpc_method_handler(_refuse)


async def _refuse(_: object, context: Any) -> None:
    await context.abort(grpc.StatusCode.UNAUTHENTICATED, "The service token is missing or wrong.")


def caller_traceparent(context: grpc.aio.ServicerContext[Any, Any]) -> str | None:
    return next(
        (str(value) for name, value in context.invocation_metadata() or () if name == "traceparent"), None
    )


@asynccontextmanager
async def grpc_server(
    config: ProcessConfig, register: Callable[[grpc.aio.Server], None]
) -> AsyncIterator[None]:
    """Reports SERVING inside the block. On leaving, it lets the calls in hand finish."""
    server = grpc.aio.server(
        interceptors=[_RequireToken(config.service_token.get_secret_value())],
        options=[*MESSAGE_LIMITS, ("grpc.so_reuseport", 0)],
    )
    probe = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(probe, server)
    register(server)
    server.add_insecure_port(f"{config.host}:{config.port}")
    await server.start()
    try:
        yield
    finally:
        await probe.enter_graceful_shutdown()
        await server.stop(DRAIN_SECONDS)
