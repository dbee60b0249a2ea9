"""A gRPC server with health checks, service authentication and trace context."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2_grpc

from emery.runtime.config import Misconfigured, ProcessConfig
from emery.runtime.secret import Secrets

MAX_MESSAGE_BYTES = 64 * 1024 * 1024
MESSAGE_LIMITS = [
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.max_send_message_length", MAX_MESSAGE_BYTES),
]
DRAIN_SECONDS = 20
SERVER_OPTIONS = [
    *MESSAGE_LIMITS,
    ("grpc.so_reuseport", 0),
    ("grpc.http2.max_ping_strikes", 0),  # Callers ping throughout a long call.
    # Callers keep their connections, so without this a new copy would get no calls.
    ("grpc.max_connection_age_ms", 120_000),
]


class _RequireToken(grpc.aio.ServerInterceptor):
    def __init__(self, tokens: Secrets) -> None:
        self._tokens = tokens

    async def intercept_service(self, continuation: Any, handler_call_details: Any) -> Any:
        offered = dict(handler_call_details.invocation_metadata).get("authorization", "")
        is_probe = handler_call_details.method.startswith("/grpc.health.")
        if is_probe or self._tokens.accepts(offered.removeprefix("Bearer ")):
            return await continuation(handler_call_details)
        return grpc.stream_stream_rpc_method_handler(_refuse)


async def _refuse(_: object, context: Any) -> None:
    await context.abort(grpc.StatusCode.UNAUTHENTICATED, "The service token is missing or wrong.")


def _credentials(cert: Path, key: Path) -> grpc.ServerCredentials:
    """The files are read for each new connection, so a renewed certificate needs no restart."""

    def read() -> grpc.ServerCertificateConfiguration:
        return grpc.ssl_server_certificate_configuration([(key.read_bytes(), cert.read_bytes())])

    return grpc.dynamic_ssl_server_credentials(read(), read)


def caller_traceparent(context: grpc.aio.ServicerContext[Any, Any]) -> str | None:
    return next(
        (str(value) for name, value in context.invocation_metadata() or () if name == "traceparent"), None
    )


@asynccontextmanager
async def grpc_server(
    config: ProcessConfig, register: Callable[[grpc.aio.Server], None]
) -> AsyncIterator[None]:
    """Reports SERVING inside the block. On leaving, it lets the calls in hand finish."""
    server = grpc.aio.server(interceptors=[_RequireToken(config.service_token)], options=SERVER_OPTIONS)
    probe = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(probe, server)
    register(server)
    address = f"{config.host}:{config.port}"
    try:
        if config.tls_cert and config.tls_key:
            server.add_secure_port(address, _credentials(config.tls_cert, config.tls_key))
        else:
            server.add_insecure_port(address)
    except RuntimeError:
        raise Misconfigured(f"Can't listen on {address}. Check EMERY_HOST and EMERY_PORT.") from None
    await server.start()
    try:
        yield
    finally:
        await probe.enter_graceful_shutdown()
        await server.stop(DRAIN_SECONDS)
