"""Keeps inputs within a skill's `input_schema`.

A schema's patterns and references can take any amount of time, so it is applied in a process of its own,
with limits. That process is this module.
"""

import asyncio
import json
import resource
import signal
import sys
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from itertools import compress

from emery.events.values import JsonObject
from emery.proof.forms import arguments_of, as_json
from emery.proof.verdicts import Inconclusive

CPU_SECONDS = 10
CPU_SECONDS_AN_INPUT = 0.2
MEMORY_BYTES = 2**30

Filter = Callable[[list[JsonObject]], Awaitable[list[JsonObject]]]


@asynccontextmanager
async def schema_filter(schema: JsonObject | None) -> AsyncIterator[Filter]:
    """Gives a function that drops the inputs which the schema refuses."""
    child: asyncio.subprocess.Process | None = None

    async def keep_valid(inputs: list[JsonObject]) -> list[JsonObject]:
        nonlocal child
        if not schema or not inputs:
            return inputs
        pipe = asyncio.subprocess.PIPE
        child = child or await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe, limit=2**22
        )
        assert child.stdin and child.stdout
        child.stdin.write(
            json.dumps([schema, [as_json(arguments_of(each)) for each in inputs]]).encode() + b"\n"
        )
        reply = json.loads(await child.stdout.readline() or '"it takes too long to apply"')
        if isinstance(reply, str):
            raise Inconclusive(f"The skill's input_schema can't be used: {reply}.")
        return list(compress(inputs, reply))

    try:
        yield keep_valid
    finally:
        if child:
            with suppress(ProcessLookupError):
                child.kill()
            await child.wait()


def _judge(schema: JsonObject, inputs: list[JsonObject]) -> list[bool] | str:
    from jsonschema import Draft202012Validator, validators
    from referencing import Registry

    try:
        dialect = validators.validator_for(schema, Draft202012Validator)
        dialect.check_schema(schema)
        # An empty registry fetches nothing: a remote $ref is an error.
        validator = dialect(schema, registry=Registry(), format_checker=dialect.FORMAT_CHECKER)
        return [_in_time(validator.is_valid, each) for each in inputs]
    except Exception as error:
        return str(error).partition("\n")[0][:200] or type(error).__name__


def _in_time(is_valid: Callable[[JsonObject], bool], arguments: JsonObject) -> bool:
    try:
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS_AN_INPUT)
        return is_valid(arguments)
    except KeyboardInterrupt:
        return False
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
    with suppress(ValueError):  # macOS has no such limit
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    signal.signal(signal.SIGPROF, signal.default_int_handler)
    for line in sys.stdin:
        print(json.dumps(_judge(*json.loads(line))), flush=True)
