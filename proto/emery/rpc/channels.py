from collections.abc import Sequence
from pathlib import Path

import grpc

# A frozen server keeps its connections open. Pings during a call find it out, and other copies then take over.
_KEEPALIVE = [
    ("grpc.keepalive_time_ms", 2000),
    ("grpc.keepalive_timeout_ms", 8000),
    ("grpc.http2.ping_timeout_ms", 8000),
    ("grpc.http2.max_pings_without_data", 0),
]


def open_channel(address: str, options: Sequence[tuple[str, object]], ca: Path | None) -> grpc.aio.Channel:
    """With `ca`, it speaks TLS and trusts that authority alone."""
    options = [*_KEEPALIVE, *options]
    if ca:
        return grpc.aio.secure_channel(address, grpc.ssl_channel_credentials(ca.read_bytes()), options)
    return grpc.aio.insecure_channel(address, options)
