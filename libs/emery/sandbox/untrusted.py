"""Reads what a cell sends. Any of it may have been written by the code under test."""

import json
import math
import struct
from itertools import islice

from emery.events.values import Json, storable
from emery.sandbox import limits
from emery.sandbox.backend import Cell
from emery.sandbox.inside import wire
from emery.sandbox.inside.files import DELETED, unpack_files
from emery.sandbox.protocol import Call
from emery.sandbox.snapshot import is_safe_path


class Stopped(Exception):
    """The run can't go on. The message says why."""


class Garbled(Stopped):
    def __init__(self) -> None:
        super().__init__("the code interfered with the sandbox's channel for results")


class Frames:
    """Splits a cell's bytes into frames, and refuses a large one before it arrives."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self._buffer = bytearray()

    def pop(self, room: int) -> tuple[bytes, bytes] | None:
        """The next frame, if all of it is here. `room` is what is left for results."""
        if len(self._buffer) < wire.HEADER.size:
            return None
        kind, size = wire.HEADER.unpack_from(self._buffer)
        _check_size(kind, size, room)
        end = wire.HEADER.size + size
        if len(self._buffer) < end:
            return None
        payload = bytes(self._buffer[wire.HEADER.size : end])
        del self._buffer[:end]
        return kind, payload

    async def fill(self) -> None:
        if not (data := await self._cell.receive()):
            raise EOFError
        self._buffer += data


def _check_size(kind: bytes, size: int, room: int) -> None:
    if kind == wire.RETURNED:
        if size > room:
            raise Stopped(f"the limit of {limits.MAX_RESULT_BYTES >> 20} MiB of results was passed")
    elif kind == wire.DONE:
        if size > limits.MAX_SNAPSHOT_BYTES:
            raise Stopped(f"the limit of {limits.MAX_SNAPSHOT_BYTES >> 20} MiB of changed files was passed")
    elif kind == wire.ASK:
        if size > limits.MAX_RELAY_BYTES:
            raise Stopped(f"the limit of {limits.MAX_RELAY_BYTES >> 20} MiB for a relay request was passed")
    elif size > wire.PACKET_BYTES:
        raise Garbled


class Output:
    """Keeps the start of what a run prints."""

    def __init__(self) -> None:
        self._kept = bytearray()
        self.size = 0

    def add(self, data: bytes) -> None:
        self._kept += data[: limits.KEPT_OUTPUT_BYTES - len(self._kept)]
        self.size += len(data)

    def __str__(self) -> str:
        dropped = self.size - len(self._kept)
        return storable(self._kept.decode(errors="replace")) + (
            f"\n[{dropped} more bytes]" if dropped else ""
        )


def read_error(payload: bytes) -> str:
    return storable(payload.decode(errors="replace")[: limits.MAX_ERROR_CHARS]) or "an error with no message"


def read_call(kind: bytes, payload: bytes) -> Call:
    if kind == wire.RETURNED:
        try:
            return Call(status="returned", result=read_json(payload))
        except ValueError as error:
            return Call(status="invalid", error=f"the result isn't plain JSON: {error}")
    if kind == wire.INVALID:
        return Call(status="invalid", error=f"the result isn't plain JSON: {read_error(payload)}")
    if kind == wire.RAISED:
        return Call(status="raised", error=read_error(payload))
    raise Garbled


def read_changes(payload: bytes) -> dict[str, bytes | None]:
    try:
        files = list(islice(unpack_files(payload), limits.MAX_FILES + limits.MAX_SNAPSHOT_FILES))
    except struct.error:
        raise Garbled from None
    for path, _, _ in files:
        if not is_safe_path(path):
            raise Stopped(f"the code made a file with an unsafe name: {path[:200]!a}")
    return {path: None if mode == DELETED else content for path, mode, content in files}


def read_json(payload: bytes) -> Json:
    """Raises ValueError unless the value can be compared, stored and sent on as it is."""
    try:
        value = _decode(payload.decode())
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    if b"\\ud" in payload or b"\\uD" in payload:
        json.dumps(value, ensure_ascii=False).encode()  # Refuses a lone surrogate.
    if payload.count(b"[") + payload.count(b"{") > limits.MAX_RESULT_DEPTH:
        _check_depth(value)
    return value


def _check_depth(value: Json) -> None:
    level = [value]
    for _ in range(limits.MAX_RESULT_DEPTH):
        members = (
            each.values() if type(each) is dict else each for each in level if type(each) in (list, dict)
        )
        level = [member for each in members for member in each if type(member) in (list, dict)]
        if not level:
            return
    raise ValueError("it is nested too deeply")


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError("it holds NaN or infinity")
    return number


def _unambiguous(pairs: list[tuple[str, Json]]) -> dict[str, Json]:
    if len(members := dict(pairs)) < len(pairs):
        raise ValueError("two keys of one object are the same as text")
    return members


_decode = json.JSONDecoder(parse_float=_finite, parse_constant=_finite, object_pairs_hook=_unambiguous).decode
