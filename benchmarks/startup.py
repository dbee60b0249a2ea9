"""How long `emery up` takes to be ready and to stop.

Run with `python benchmarks/startup.py [--runs N]`. Fails if the median warm start misses its target.
"""

import argparse
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

TARGET_SECONDS = 15


@contextmanager
def running(data: Path) -> Iterator[tuple[psutil.Process, float]]:
    """Yields the supervisor, and the seconds from the command to its connection file."""
    command = [Path(sys.executable).with_name("emery"), "up", "--data", data, "--port", "0"]
    started = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as up:
        try:
            while not (data / "connection.json").exists():
                if up.poll() is not None:
                    sys.exit("emery up failed")
                time.sleep(0.02)
            yield psutil.Process(up.pid), time.monotonic() - started
        finally:
            up.terminate()


def family(supervisor: psutil.Process) -> list[psutil.Process]:
    return [supervisor, *supervisor.children(recursive=True)]


def cpu_seconds(supervisor: psutil.Process) -> float:
    """User and system time, that of finished children included."""
    return sum(sum(process.cpu_times()[:4]) for process in family(supervisor))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3, help="warm starts")
    runs = parser.parse_args().runs
    warm = []
    with TemporaryDirectory() as folder:
        with running(Path(folder)) as (supervisor, seconds):
            print(f"new folder: {seconds:.1f} s ({cpu_seconds(supervisor):.1f} s of CPU)")
        for _ in range(runs):
            with running(Path(folder)) as (supervisor, seconds):
                cpu, stopping = cpu_seconds(supervisor), time.monotonic()
            print(
                f"warm: {seconds:.1f} s ({cpu:.1f} s of CPU), stopped in {time.monotonic() - stopping:.1f} s"
            )
            warm.append(seconds)
    median = statistics.median(warm)
    print(
        f"median warm start: {median:.1f} s, {median / TARGET_SECONDS:.2f} of the {TARGET_SECONDS} s target"
    )
    sys.exit(median > TARGET_SECONDS)


if __name__ == "__main__":
    main()
