"""The frames that pass between the runner and the guest: a kind, a length and a payload."""

import os
import struct
from _thread import allocate_lock

HEADER = struct.Struct("!cI")
PACKET_BYTES = 64 * 1024

# From the runner.
JOB, INPUTS, FILES, GO, ANSWER = b"j", b"i", b"f", b"g", b"a"
# From the guest, about the run.
HELLO, READY, LOADED, NOT_LOADED, SEAL, ASK, DONE = b"H", b"Y", b"L", b"N", b"S", b"A", b"D"
# From the guest, about one call.
RETURNED, RAISED, INVALID, TIMEOUT = b"R", b"E", b"I", b"T"


def frame(kind: bytes, payload: bytes = b"") -> bytes:
    return HEADER.pack(kind, len(payload)) + payload


class Wire:
    """The guest's end. It blocks, and works over pipes and packet sockets alike."""

    def __init__(self, incoming: int, outgoing: int) -> None:
        self._incoming = incoming
        self._outgoing = outgoing
        self._buffer = bytearray()
        self._writing = allocate_lock()

    def read(self) -> bytes:
        """The next frame's payload. The guest always knows which kind is due."""
        _, size = HEADER.unpack(self._take(HEADER.size))
        return self._take(size)

    def write(self, frames: bytes) -> None:
        with self._writing:
            sent = 0
            while sent < len(frames):
                sent += os.write(self._outgoing, frames[sent : sent + PACKET_BYTES])

    def _take(self, size: int) -> bytes:
        while len(self._buffer) < size:
            self._buffer += os.read(self._incoming, PACKET_BYTES) or os._exit(0)
        taken = bytes(self._buffer[:size])
        del self._buffer[:size]
        return taken
