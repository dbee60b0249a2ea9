"""Loads the untrusted code and calls it, turning whatever happens into a frame."""

import json
import linecache
import sys
from types import CoroutineType, ModuleType
from typing import Any

from emery.sandbox.inside.alarm import Alarm
from emery.sandbox.inside.wire import INVALID, RAISED, RETURNED, TIMEOUT, frame

FILENAME = "<skill>"
encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode


class Program:
    def __init__(
        self, code: str, entry_point: str | None, call_timeout: float | None, tag_types: bool = False
    ) -> None:
        """Compiles the code, and runs none of it."""
        self._compiled = compile(code, FILENAME, "exec", dont_inherit=True)
        self._entry_point = entry_point
        self._tag_types = tag_types
        self._alarm = Alarm(call_timeout)
        self._module = ModuleType("skill" if entry_point else "__main__")
        self._loop: Any = None
        linecache.cache[FILENAME] = (len(code), None, code.splitlines(keepends=True), FILENAME)

    def load(self) -> None:
        sys.modules[self._module.__name__] = self._module
        self._function: Any = self._script
        if self._entry_point:
            exec(self._compiled, vars(self._module))
            self._function = vars(self._module).get(self._entry_point)
            if not callable(self._function):
                raise NameError(f"the code defines no function {self._entry_point!r}")

    def call(self, arguments: dict[str, Any]) -> bytes:
        failure = RAISED
        try:
            with self._alarm:
                result = self._function(**arguments)
                if type(result) is CoroutineType:
                    result = self._wait_for(result)
                failure = INVALID
                outcome = frame(RETURNED, encode(tagged(result) if self._tag_types else result).encode())
        except BaseException as error:
            outcome = frame(failure, describe(error))
        if self._alarm.rang:
            self._abandon_loop()
            return frame(TIMEOUT)
        return outcome

    def _script(self, /, **input_params: Any) -> Any:
        names = vars(self._module)
        names["input_params"] = input_params
        try:
            exec(self._compiled, names)
        except SystemExit as exit:
            if exit.code not in (None, 0):
                raise
        return names.get("result")

    def _wait_for(self, coroutine: Any) -> Any:
        if self._loop is None:
            import asyncio  # Slow to import, and most code has no use for it.

            self._loop = asyncio.new_event_loop()
            asyncio.set_event_loop(self._loop)
        return self._loop.run_until_complete(coroutine)

    def _abandon_loop(self) -> None:
        """The interrupted call's tasks must not go on during the next call."""
        if self._loop is not None:
            self._loop.set_exception_handler(lambda *_: None)
            self._loop = None


def tagged(value: Any) -> Any:
    if isinstance(value, list):
        return [tagged(each) for each in value]
    if isinstance(value, tuple):
        return {"$tuple": [tagged(each) for each in value]}
    if not isinstance(value, dict):
        return value
    if all(isinstance(key, str) and key not in ("$tuple", "$pairs") for key in value):
        return {key: tagged(each) for key, each in value.items()}
    return {"$pairs": [[tagged(key), tagged(each)] for key, each in value.items()]}


def describe(error: BaseException) -> bytes:
    """The type, the message, and the last line of the user's code on the way to it."""
    line = None
    traceback = error.__traceback__
    while traceback:
        if traceback.tb_frame.f_code.co_filename == FILENAME:
            line = traceback.tb_lineno
        traceback = traceback.tb_next
    error.__traceback__ = None  # Frees the frames, which matters after a MemoryError.
    try:
        message = str(error)[:500]
        if isinstance(error, SyntaxError) and error.filename == FILENAME:
            message, line = error.msg, error.lineno
    except BaseException:
        message = ""
    text = type(error).__name__ + (f": {message}" if message else "") + (f" (line {line})" if line else "")
    return text.encode(errors="replace")
