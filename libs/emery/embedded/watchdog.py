"""Ends the stack's processes if their supervisor dies without doing so. Runs as a script.

The supervisor writes a line `GROUP SIGNAL` for each process group that it starts, and `GROUP 0` once
that has gone. The pipe closes however the supervisor ends. Arguments name files to remove then.
"""

import os
import signal
import sys
import time
from contextlib import suppress

GRACE_SECONDS = 2


def signal_group(group: int, number: int) -> bool:
    """False if the group has gone."""
    try:
        os.killpg(group, number)
    except (ProcessLookupError, PermissionError):
        return False
    return True


def end(signals: dict[int, int]) -> list[int]:
    """Sends each group its signal, and returns those that outlast the grace period."""
    alive = [group for group, number in signals.items() if signal_group(group, number)]
    deadline = time.monotonic() + GRACE_SECONDS
    while alive and time.monotonic() < deadline:
        time.sleep(0.05)
        alive = [group for group in alive if signal_group(group, 0)]
    return alive


def main() -> None:
    stop_signals = {int(group): int(number) for group, number in map(str.split, sys.stdin)}
    for path in sys.argv[1:]:
        with suppress(FileNotFoundError):
            os.unlink(path)
    stubborn = end({group: number for group, number in stop_signals.items() if number})
    end(dict.fromkeys(stubborn, signal.SIGKILL))


if __name__ == "__main__":
    main()
