"""The main program of a cell: it takes one job, reports each call, and exits."""

import gc
import json
import os
import re
import sys
from _blake2 import blake2b
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NoReturn

from emery.sandbox.inside.files import WorkingCopy
from emery.sandbox.inside.program import Program, describe
from emery.sandbox.inside.relay import install_relay
from emery.sandbox.inside.wire import DONE, HELLO, LOADED, NOT_LOADED, READY, SEAL, Wire, frame

IMPORT = re.compile(r"^\s*(?:from\s+([\w.]+)\s+import|import\s+([\w., ]+))", re.MULTILINE)
NOISY_MODULES = {"this", "antigravity"}
decode = json.JSONDecoder().decode


def seal(frames: bytes) -> bytes:
    """Commits to the results in a few bytes, so the clock can stop before they are sent."""
    return blake2b(frames).digest()


class Guest:
    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self._pid = os.getpid()
        self._describe: Callable[[BaseException], bytes] = describe

    def serve(self) -> NoReturn:
        self._wire.write(frame(HELLO))
        try:
            self._run(decode(self._wire.read().decode()))
        except BaseException as error:
            self._report(frame(NOT_LOADED, self._describe(error)))
        os._exit(0)

    def _run(self, job: dict[str, Any]) -> None:
        inputs = (decode(line.decode()) for line in self._wire.read().splitlines())
        files = WorkingCopy(self._wire.read()) if job["files"] else None
        if files:
            sys.path.insert(0, files.folder)
        if job["relay"]:
            install_relay(self._wire)
        program = Program(job)
        self._describe = program.describe
        if job["timed"] or job["call_timeout"]:
            import_ahead(job["code"])
        if job["timed"]:
            self._call_timed(program, list(inputs), sets_up=bool(job["instrument"]))
        else:
            self._call_each(program, inputs)
        self._report(frame(DONE, files.changes() if files else b""))

    def _call_each(self, program: Program, inputs: Iterable[dict[str, Any]]) -> None:
        self._wire.write(frame(READY))
        program.load()
        self._report(frame(LOADED))
        for arguments in inputs:
            self._report(program.call(arguments))

    def _call_timed(self, program: Program, inputs: list[dict[str, Any]], sets_up: bool) -> None:
        rehearse()
        gc.freeze()
        self._wire.write(frame(READY))
        if sets_up:
            program.load()
            gc.freeze()
            self._report(frame(LOADED))
        self._wire.read()
        if not sets_up:
            program.load()
        results = b"".join([program.call(arguments) for arguments in inputs])
        self._report(frame(SEAL, seal(results)))
        self._report(results)

    def _report(self, frames: bytes) -> None:
        try:  # noqa: SIM105 - this is on the clock, and `suppress` is slower
            sys.stdout.flush()
        except BaseException:
            pass
        if os.getpid() != self._pid:  # The code forked, and its child came back here.
            os._exit(0)
        self._wire.write(frames)


def import_ahead(code: str) -> None:
    """Imports the standard modules that the code names, so that no clock or time-out counts that."""
    names = {name for match in IMPORT.findall(code) for name in re.findall(r"[\w.]+", " ".join(match))}
    if "async " in code:
        names.add("asyncio")
    for name in sorted(names - NOISY_MODULES):
        if name.partition(".")[0] in sys.stdlib_module_names and "__main__" not in name:
            with suppress(Exception):
                __import__(name)


def rehearse() -> None:
    """Walks the timed path once, so that its page faults come before the clock starts."""
    program = Program({"code": "def f(x): return [x, 0.5, {'a': None}]", "entry_point": "f"})
    program.load()
    frame(SEAL, seal(program.call({"x": 1})))
    del sys.modules["skill"]
    sys.stdout.flush()


def configure_output() -> None:
    """Line by line, so that what was printed before a kill is kept."""
    sys.stdout.reconfigure(line_buffering=True, errors="backslashreplace")  # type: ignore[union-attr]
    sys.stderr = sys.stdout
