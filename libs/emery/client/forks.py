"""Carries a forked worker's reports to the process that forked it, since workers end with no time to send."""

import json
import os
import select
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from emery.events.values import Json

MAX_BYTES = 150_000


class Funnel:
    def __init__(self, take: Callable[[Json], None]) -> None:
        self._take = take
        self._reading: socket.socket | None = None
        self._writing: socket.socket | None = None
        self._lock = threading.Lock()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(before=self._open, after_in_parent=self._listen, after_in_child=self._enter)
        self._listener: threading.Thread | None = None

    def hand_over(self, message: Json) -> bool:
        """False in the first process, and when that is gone or behind."""
        if self._reading or not self._writing:
            return False
        try:
            data = json.dumps(message).encode()
            return len(data) <= MAX_BYTES and bool(self._writing.send(data, socket.MSG_DONTWAIT))
        except (OSError, TypeError, ValueError):
            return False

    def drain(self) -> None:
        with self._lock, suppress(OSError):
            while self._reading:
                self._take(json.loads(self._reading.recv(MAX_BYTES, socket.MSG_DONTWAIT)))

    def _open(self) -> None:
        with self._lock, suppress(OSError):
            if not self._writing:
                self._reading, self._writing = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)

    def _listen(self) -> None:
        with self._lock, suppress(RuntimeError):
            if self._reading and not self._listener:
                self._listener = threading.Thread(target=self._run, name="emery-forks", daemon=True)
                self._listener.start()

    def _run(self) -> None:
        assert self._reading
        arrivals = select.poll()
        arrivals.register(self._reading, select.POLLIN)
        while arrivals.poll()[0][1] == select.POLLIN:
            self.drain()

    def _enter(self) -> None:
        self._lock = threading.Lock()
        if self._reading:
            self._reading.close()
            self._reading = None
