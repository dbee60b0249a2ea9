"""Runs the guest for a backend that has only three streams: frames use stdin and stdout, printing stderr."""

import os
import select
import signal
from _thread import start_new_thread
from contextlib import suppress
from typing import NoReturn

from emery.sandbox.inside.guest import Guest, configure_output
from emery.sandbox.inside.wire import Wire

KILLED_BY_SIGNAL = 128


def main() -> NoReturn:
    """This process stays behind, to kill the guest if the runner goes away."""
    if guest := os.fork():
        _supervise(guest)
    os.setpgid(0, 0)
    wire = Wire(os.dup(0), os.dup(1))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    configure_output()
    Guest(wire).serve()


def _supervise(guest: int) -> NoReturn:
    start_new_thread(_kill_on_hang_up, (guest,))
    pid = 0
    while pid != guest:
        pid, status = os.wait()
    _kill(guest)
    code = os.waitstatus_to_exitcode(status)
    os._exit(code if code >= 0 else KILLED_BY_SIGNAL - code)


def _kill_on_hang_up(guest: int) -> None:
    events = select.poll()
    events.register(0, select.POLLHUP | getattr(select, "POLLRDHUP", 0))
    events.poll()
    _kill(guest)
    os._exit(KILLED_BY_SIGNAL + signal.SIGKILL)


def _kill(guest: int) -> None:
    with suppress(OSError):
        os.killpg(guest, signal.SIGKILL)


def guest_exit_code(status: int) -> int:
    """Undoes the shell's convention, which this process's own status follows."""
    return KILLED_BY_SIGNAL - status if KILLED_BY_SIGNAL < status < KILLED_BY_SIGNAL + signal.NSIG else status
