"""Starts programs, restarts those that die, and ends them all."""

import asyncio
import logging
import signal
import sys
import time
from asyncio.subprocess import DEVNULL, PIPE, STDOUT, Process
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from emery.embedded import logs, watchdog
from emery.embedded.errors import StackError
from emery.embedded.files import locked, private_folder, try_lock
from emery.embedded.program import Probe, Program

log = logging.getLogger(__name__)

START_SECONDS = 240
STOP_SECONDS = 20
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 15.0


class Supervisor:
    def __init__(self, log_folder: Path, watchdog_pipe: asyncio.StreamWriter) -> None:
        self.on_restart: Callable[[], None] = lambda: None
        self._log_folder = log_folder
        self._watchdog_pipe = watchdog_pipe
        self._processes: dict[Program, Process] = {}
        self._log_starts: dict[Program, int] = {}
        self._chores = [asyncio.create_task(self._rotate_logs())]

    @property
    def pids(self) -> dict[str, list[int]]:
        pids: dict[str, list[int]] = {}
        for program in sorted(self._processes, key=lambda program: program.copy):
            pids.setdefault(program.name, []).append(self._processes[program].pid)
        return pids

    async def run(self, program: Program) -> None:
        """Runs a step of the set-up to its end."""
        await self._spawn(program)
        status = await self._wait(program)
        del self._processes[program]
        if status:
            raise self._failure(program, f"could not be set up ({_ending(status)})")

    async def start(self, program: Program, is_ready: Probe) -> None:
        """Returns once the program is ready. From then on it is restarted whenever it dies."""
        process = await self._spawn(program)
        deadline = time.monotonic() + START_SECONDS
        while not await is_ready():
            if process.returncode is not None:
                raise self._failure(program, f"could not start ({_ending(await self._wait(program))})")
            if time.monotonic() > deadline:
                raise self._failure(program, f"was not ready after {START_SECONDS} s")
            await asyncio.sleep(0.1)
        log.debug("%s is ready", program.label)
        self._chores.append(asyncio.create_task(self._keep_alive(program)))

    async def stop(self, last: tuple[str, ...]) -> None:
        """Ends every program, keeping those named in `last` until the others have drained."""
        for chore in self._chores:
            chore.cancel()
        await asyncio.wait(self._chores)
        running = [program for program, process in self._processes.items() if process.returncode is None]
        await together(*(self._end(program) for program in running if program.name not in last))
        await together(*(self._end(program) for program in running if program.name in last))

    async def _spawn(self, program: Program) -> Process:
        with self._log(program).open("ab") as output:
            self._log_starts[program] = output.tell()
            process = await asyncio.create_subprocess_exec(
                *program.command,
                cwd=private_folder(program.folder),
                env=program.environment,
                stdin=DEVNULL,
                stdout=output,
                stderr=STDOUT,
                start_new_session=True,  # Ctrl-C reaches only the supervisor, which stops things in order.
            )
        self._watchdog_pipe.write(f"{process.pid} {program.stop_signal:d}\n".encode())
        self._processes[program] = process
        return process

    async def _wait(self, program: Program) -> int:
        """Waits for the process to end, then ends any children that it left."""
        process = self._processes[program]
        status = await process.wait()
        watchdog.signal_group(process.pid, signal.SIGKILL)
        self._watchdog_pipe.write(f"{process.pid} 0\n".encode())
        return status

    async def _keep_alive(self, program: Program) -> None:
        pause = FIRST_PAUSE
        while True:
            started = time.monotonic()
            ending = _ending(await self._wait(program))
            if time.monotonic() - started > LONGEST_PAUSE:
                pause = FIRST_PAUSE
            log.warning("%s stopped (%s); restarting it. See %s", program.label, ending, self._log(program))
            while True:
                await asyncio.sleep(pause)
                pause = min(pause * 2, LONGEST_PAUSE)
                try:
                    await self._spawn(program)
                    break
                except OSError as error:
                    log.warning("%s could not be restarted: %s", program.label, error)
            try:
                self.on_restart()
            except OSError as error:
                log.warning("The restart of %s could not be recorded: %s", program.label, error)

    async def _end(self, program: Program) -> None:
        process = self._processes[program]
        with suppress(ProcessLookupError):
            process.send_signal(program.stop_signal)
        try:
            await asyncio.wait_for(process.wait(), STOP_SECONDS)
        except TimeoutError:
            log.warning("%s did not stop within %d s; killing it", program.label, STOP_SECONDS)
            watchdog.signal_group(process.pid, signal.SIGKILL)
        await self._wait(program)

    async def _rotate_logs(self) -> None:
        while True:
            with suppress(OSError):  # A full disk is no reason to stop trying.
                logs.rotate(self._log_folder)
            await asyncio.sleep(30)

    def _log(self, program: Program) -> Path:
        return self._log_folder / f"{program.label}.log"

    def _failure(self, program: Program, what: str) -> StackError:
        said = logs.tail(self._log(program), since=self._log_starts[program])
        return StackError(f"{program.label} {what}. {said}")


@asynccontextmanager
async def supervising(folder: Path, *transient: Path) -> AsyncIterator[Supervisor]:
    """Takes sole charge of `folder`. Afterwards no process and no `transient` file is left."""
    with (private_folder(folder) / "supervisor.lock").open("a") as claim:
        if not try_lock(claim):
            raise StackError(f"Emery is already running in {folder}. Stop it, or choose another with --data.")
        # A killed supervisor's watchdog holds this lock until it has cleared up.
        async with locked(folder / "watchdog.lock") as lock:
            for path in transient:
                path.unlink(missing_ok=True)
            guard = await asyncio.create_subprocess_exec(
                *(sys.executable, "-IS", watchdog.__file__, *map(str, transient)),
                stdin=PIPE,
                pass_fds=[lock.fileno()],
                start_new_session=True,
            )
            assert guard.stdin
            supervisor = Supervisor(private_folder(folder / "logs"), guard.stdin)
            try:
                yield supervisor
            finally:
                try:
                    await supervisor.stop(last=("kafka", "postgres"))
                finally:
                    guard.stdin.close()
                    await guard.wait()


async def together(*steps: Coroutine[Any, Any, None]) -> None:
    """Runs the steps at once. The first to fail cancels the rest, and its error is raised as it is."""
    try:
        async with asyncio.TaskGroup() as group:
            for step in steps:
                group.create_task(step)
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None


def _ending(status: int) -> str:
    return f"signal {-status}" if status < 0 else f"exit status {status}"
