from collections.abc import Sequence
from pathlib import Path

import grpc


def open_channel(address: str, options: Sequence[tuple[str, object]], ca: Path | None) -> grpc.aio.Channel:
    """With `ca`, it speaks TLS and trusts that authority alone."""
    if ca:
        return grpc.aio.secure_channel(address, grpc.ssl_channel_credentials(ca.read_bytes()), options)
    return grpc.aio.insecure_channel(address, options)
