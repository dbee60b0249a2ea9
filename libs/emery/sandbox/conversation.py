"""Takes one run through a cell, and through another whenever a call ends the one before."""

import asyncio
import json
import signal
import time

from emery.rpc.errors import Unavailable
from emery.sandbox import limits
from emery.sandbox.backend import Cell, Ending
from emery.sandbox.inside import wire
from emery.sandbox.inside.guest import seal
from emery.sandbox.protocol import Call, Relay, Run, RunResult
from emery.sandbox.relaying import Relaying
from emery.sandbox.snapshot import Snapshot
from emery.sandbox.untrusted import Frames, Garbled, Output, Stopped, read_call, read_changes, read_error

SKIPPED = Call(status="skipped")
GRACE_SECONDS = 1.0
"""The guest ends a slow call itself. The runner steps in this much later, for code that has disarmed it."""
INPUTS_TOO_LARGE = f"code and inputs are limited to {limits.MAX_INPUT_BYTES >> 20} MiB"


def refused(run: Run, reason: str, environment: str) -> RunResult:
    return RunResult(calls=[SKIPPED] * len(run.inputs), error=reason, seconds=0, environment=environment)


class Conversation:
    def __init__(self, run: Run, files: Snapshot | None = None, relay: Relay | None = None) -> None:
        self._run = run
        self._files = files
        self._relay = relay
        inputs = run.inputs if run.entry_point else run.inputs[:1] or [{}]
        self._inputs = [json.dumps(each, separators=(",", ":")).encode() for each in inputs]
        self._timed = run.timed
        self._deadline: float | None = None
        self._room = limits.MAX_RESULT_BYTES
        self._calls: list[Call] = []
        self._output = Output()
        self._changed: dict[str, bytes | None] = {}
        self._nanoseconds = self._setup_nanoseconds = 0
        self._loaded = True
        self.finished = False
        self.error: str | None = None
        if sum(map(len, self._inputs)) + len(run.code) > limits.MAX_INPUT_BYTES:
            self.refuse(INPUTS_TOO_LARGE)

    def refuse(self, reason: str) -> None:
        self.finished, self.error = True, reason

    def result(self, environment: str) -> RunResult:
        error = self.error or (None if self._run.entry_point or not self._calls else self._calls[0].error)
        count = len(self._run.inputs)
        return RunResult(
            calls=(self._calls + [SKIPPED] * count)[:count],
            error=error,
            output=str(self._output),
            seconds=self._nanoseconds / 1e9,
            setup_seconds=self._setup_nanoseconds / 1e9,
            loaded=self._loaded,
            environment=environment,
            changed=self._changed,
        )

    async def hold(self, cell: Cell) -> None:
        """Until the run is finished or the cell has ended."""
        loop = asyncio.get_running_loop()
        self._deadline = self._deadline or loop.time() + self._run.timeout
        self._cell, self._frames = cell, Frames(cell)
        self._relaying = Relaying(self._relay, cell)
        self._began = self._ended = 0
        self._calling = False
        self._limit: asyncio.Timeout | None = None
        cell.start(self._printed)
        try:
            async with asyncio.timeout_at(self._deadline) as self._limit:
                await self._relaying.during(self._converse())
        except TimeoutError:
            if not self._limit or not self._limit.expired():
                raise
            self._cut_short()
        except Stopped as reason:
            self._end_call(Call(status="crashed", error=str(reason)))
            self.refuse(str(reason))
        finally:
            self._limit = None
        if self._began:
            self._nanoseconds += max(0, (self._ended or time.time_ns()) - self._began)

    async def _converse(self) -> None:
        try:
            await self._cell.send(self._job())
            await self._expect(wire.READY)
            await (self._time_calls() if self._timed else self._follow_calls())
            self._calling = False
            changes = await self._expect(wire.DONE)
            self._changed = read_changes(changes) if self._files else {}
            self.finished = True
        except NotLoaded as error:
            self._loaded = False
            self.refuse(str(error))
        except (EOFError, Unresponsive) as error:
            ending = await self._cell.stop()
            self._lost_cell(ending, stuck=isinstance(error, Unresponsive))
        await self._cell.finish()

    def _job(self) -> bytes:
        tree, instrument = self._run.tree, self._run.instrument
        job = {
            "tree": tree and dict(tree, files=None, edited=self._run.code != tree.source()),
            "instrument": instrument and dict(instrument),
            "code": self._run.code,
            "entry_point": self._run.entry_point,
            "call_timeout": self._run.call_timeout,
            "tag_types": self._run.tag_types,
            "timed": self._timed,
            "files": self._files is not None,
            "relay": self._relay is not None,
        }
        return (
            wire.frame(wire.JOB, json.dumps(job).encode())
            + wire.frame(wire.INPUTS, b"\n".join(self._inputs[len(self._calls) :]))
            + (wire.frame(wire.FILES, self._files.packed) if self._files else b"")
        )

    async def _follow_calls(self) -> None:
        self._began = self._cell.received_at
        await self._expect(wire.LOADED)
        self._calling = True
        patience = self._run.call_timeout and 2 * self._run.call_timeout + GRACE_SECONDS
        while len(self._calls) < len(self._inputs):
            self._calls.append(self._read_call(*await self._next(patience)))
        self._ended = self._cell.received_at

    async def _time_calls(self) -> None:
        go = wire.frame(wire.GO)
        if self._run.instrument:
            self._setup_nanoseconds = -self._cell.received_at
            try:
                await self._expect(wire.LOADED)
            finally:
                self._setup_nanoseconds += self._cell.received_at
        self._calling = True
        self._began = time.time_ns()
        await self._cell.send(go)
        promised = await self._expect(wire.SEAL)
        self._ended = self._cell.received_at
        frames = [await self._next() for _ in self._inputs]
        if seal(b"".join(wire.frame(*each) for each in frames)) != promised:
            raise Garbled
        self._calls = [self._read_call(*each) for each in frames]

    def _read_call(self, kind: bytes, payload: bytes) -> Call:
        return self._slow_call() if kind == wire.TIMEOUT else read_call(kind, payload)

    async def _expect(self, expected: bytes) -> bytes:
        kind, payload = await self._next()
        if kind != expected:
            raise Garbled
        return payload

    async def _next(self, patience: float | None = None) -> tuple[bytes, bytes]:
        while True:
            match self._frames.pop(self._room):
                case None if patience:
                    try:
                        async with asyncio.timeout(patience):
                            return await self._next()
                    except TimeoutError:
                        raise Unresponsive from None
                case None:
                    await self._frames.fill()
                case wire.ASK, payload:
                    await self._relaying.ask(payload)
                case wire.NOT_LOADED, payload:
                    raise NotLoaded(read_error(payload))
                case kind, payload:
                    self._room -= len(payload)
                    if self._room < 0 and kind != wire.DONE:
                        raise Stopped(
                            f"the limit of {limits.MAX_RESULT_BYTES >> 20} MiB of results was passed"
                        )
                    return kind, payload

    def _lost_cell(self, ending: Ending, stuck: bool) -> None:
        reason = ending.limit or describe_exit(ending.exit_code)
        if not self._began and ending == Ending(-signal.SIGKILL):
            raise Unavailable("a sandbox was killed before its run began")
        if not self._calling:
            self.refuse(reason)
        elif self._timed:
            # Results were being held back, so only an ordinary run can tell which call was to blame.
            self._timed, self.error = False, f"the timed run was cut short: {reason}"
        else:
            too_slow = stuck or (self._run.call_timeout is not None and ending.exit_code == -signal.SIGPROF)
            self._end_call(self._slow_call() if too_slow else Call(status="crashed", error=reason))
            self.error = ending.limit or self.error
            self.finished = len(self._calls) == len(self._inputs)

    def _printed(self, data: bytes) -> None:
        self._output.add(data)
        if self._output.size > limits.MAX_OUTPUT_BYTES and self._limit and not self._limit.expired():
            self._limit.reschedule(0)

    def _cut_short(self) -> None:
        if self._output.size > limits.MAX_OUTPUT_BYTES:
            self.refuse(f"the limit of {limits.MAX_OUTPUT_BYTES >> 20} MiB of output was passed")
            self._end_call(Call(status="crashed", error=self.error))
        else:
            self.refuse(f"the run timed out after {self._run.timeout:g} s")
            self._end_call(Call(status="timeout", error=self.error))

    def _end_call(self, call: Call) -> None:
        if self._calling:
            self._calls.append(call)

    def _slow_call(self) -> Call:
        return Call(status="timeout", error=f"the call timed out after {self._run.call_timeout or 0:g} s")


class NotLoaded(Exception):
    pass


class Unresponsive(Exception):
    pass


def describe_exit(code: int) -> str:
    if code < 0:
        return f"the process was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"the process exited with status {code}"
