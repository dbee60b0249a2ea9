"""Has Hypothesis draw values of standard types, and texts that match the code's regular expressions.

A pattern can take any amount of time, so they are drawn in a process of their own, with limits. That process is
this module.
"""

import asyncio
import json
import re
import resource
import sys
import tempfile
from contextlib import suppress
from typing import Any

CPU_SECONDS = 4
MEMORY_BYTES = 2**30
VALUES_A_TYPE = 25
TEXTS_A_PATTERN = 6
PATTERN = "re "

_kept: dict[str, list[Any]] = {}


async def draw(types: list[str], patterns: list[str]) -> tuple[dict[str, list[Any]], list[str]]:
    """Values by the name of their type, and the texts. What can't be drawn in time is left out."""
    wanted = [*types, *(PATTERN + each for each in patterns)]
    if missing := [each for each in dict.fromkeys(wanted) if each not in _kept]:
        if len(_kept) > 2000:
            _kept.clear()
        _kept.update({each: [] for each in missing} | await _in_a_process(missing))
    texts = [
        text for each in patterns for text in _kept.get(PATTERN + each, []) if isinstance(text, str) and text
    ]
    return {name: _kept.get(name, []) for name in types}, texts


async def _in_a_process(wanted: list[str]) -> dict[str, list[Any]]:
    pipe = asyncio.subprocess.PIPE
    child = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe, stderr=asyncio.subprocess.DEVNULL
    )
    try:
        output, _ = await child.communicate(json.dumps(wanted).encode())
    finally:
        with suppress(ProcessLookupError):
            child.kill()
        await child.wait()
    return dict(json.loads(line) for line in output.split(b"\n")[:-1])


def _strategy(name: str) -> Any:
    from hypothesis import strategies

    from emery.sandbox.inside.values.building import named

    if name.startswith(PATTERN):
        letters = strategies.characters(min_codepoint=9, max_codepoint=126)
        return strategies.from_regex(re.compile(name.removeprefix(PATTERN)), fullmatch=True, alphabet=letters)
    if name == "decimal:Decimal":
        return strategies.decimals(-10_000, 10_000, places=2) | strategies.decimals(-100, 100, places=3)
    if name.startswith("pathlib:"):
        return strategies.from_regex(r"[a-c]{1,3}(/[a-c]{1,3}){0,2}(\.[a-z]{2,3})?", fullmatch=True).map(
            named(name)
        )
    if name.partition(":")[0] not in ("datetime", "fractions", "uuid", "ipaddress", "builtins"):
        raise ValueError(name)  # The names come from the sandbox.
    return strategies.from_type(named(name))


def _examples(name: str) -> list[Any]:
    from hypothesis import HealthCheck, Phase, given, settings

    from emery.sandbox.inside.values.capturing import Capturer

    found = []
    count = TEXTS_A_PATTERN if name.startswith(PATTERN) else VALUES_A_TYPE
    quiet = settings(database=None, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))

    @settings(quiet, max_examples=count, phases=[Phase.generate])
    @given(_strategy(name))
    def keep(value: Any) -> None:
        found.append(Capturer(lambda _: None, lambda _: False).encode(value, ""))

    keep()
    return found


def _main() -> None:
    from hypothesis.configuration import set_hypothesis_home_dir

    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
    with suppress(ValueError):  # macOS has no such limit
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    with tempfile.TemporaryDirectory() as home:
        set_hypothesis_home_dir(home)
        for name in json.load(sys.stdin):
            with suppress(Exception):
                print(json.dumps([name, _examples(name)]), flush=True)


if __name__ == "__main__":
    _main()
