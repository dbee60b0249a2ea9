"""What the benchmarks on real repositories share: checkouts, and commands run as a user runs them."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import psutil

EMERY = Path(sys.executable).with_name("emery")


class Ran(NamedTuple):
    code: int
    output: str
    seconds: float
    megabytes: float
    """The peak, over all of its processes together, with shared pages counted once."""


def git(folder, *arguments):
    return subprocess.run(
        ["git", "-C", folder, *arguments], check=True, capture_output=True, text=True
    ).stdout


def clone(source, folder):
    git(".", "clone", "-q", "--shared", str(source), str(folder))
    return Path(folder)


def run(command, folder, timeout=600, **variables):
    with (output := Path(folder).with_suffix(".out")).open("w") as file:
        began, peak = time.monotonic(), 0
        process = subprocess.Popen(
            command, cwd=folder, stdout=file, stderr=subprocess.DEVNULL, env=os.environ | variables
        )
        while process.poll() is None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.25)
            peak = max(peak, _memory(process))
            if time.monotonic() - began > timeout:
                process.kill()
        seconds = time.monotonic() - began
    return Ran(process.returncode, output.read_text(), seconds, peak / 2**20)


def _memory(process):
    total = 0
    with contextlib.suppress(psutil.Error):
        for each in [top := psutil.Process(process.pid), *top.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                total += each.memory_full_info().pss
    return total


def passes(python, folder, test):
    """Whether a test file passes under plain pytest, outside any sandbox."""
    (path := Path(folder, "test_the_witness.py")).write_text(test)
    try:
        command = [
            python,
            "-B",
            "-m",
            "pytest",
            "-q",
            "-x",
            "-o",
            "addopts=",
            "-p",
            "no:cacheprovider",
            path.name,
        ]
        return subprocess.run(command, cwd=folder, capture_output=True, timeout=120).returncode == 0
    finally:
        path.unlink()
