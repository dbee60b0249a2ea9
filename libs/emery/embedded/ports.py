"""Loopback ports that stay ours until the stack stops, even while their server restarts."""

import socket
import sys
from contextlib import ExitStack

from emery.embedded.errors import StackError

HOST = "127.0.0.1"


class Ports(ExitStack):
    def reserve(self, port: int = 0) -> int:
        """Holds `port`, or a free one.

        Linux never hands out a bound port as a free one, yet lets a server bind beside a socket that
        doesn't listen. Other systems don't allow that, so there the port is only checked.
        """
        holder = self.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            holder.bind((HOST, port))
            if port:  # Two stacks that ask for one port can both bind it, but not its UDP twin.
                self.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind((HOST, port))
        except OSError as error:
            raise StackError(
                f"Can't listen on port {port}: {error.strerror}. "
                "Choose another with --port, or any free one with --port 0."
            ) from error
        port = int(holder.getsockname()[1])
        if sys.platform != "linux":
            holder.close()
        return port
