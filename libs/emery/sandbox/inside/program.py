"""Calls the loaded artifact, plainly or through an instrument, and turns whatever happens into a frame."""

import json
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

from emery.sandbox.inside.alarm import Alarm
from emery.sandbox.inside.calls import abandon_loop
from emery.sandbox.inside.loader import FILENAME, Loader
from emery.sandbox.inside.wire import INVALID, RAISED, RETURNED, TIMEOUT, frame

encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode


class Program:
    def __init__(self, job: dict[str, Any]) -> None:
        """Runs none of the code."""
        self._job = job
        self._alarm = Alarm(job.get("call_timeout"))
        tries_copies = (job.get("instrument") or {}).get("name") == "trials"  # The original need not compile.
        self._loader = Loader(job["code"], job["entry_point"], job.get("tree"), compiles=not tries_copies)
        self._finish: Callable[[Any], Any] | None = tagged if job.get("tag_types") else None
        self._function: Callable[[dict[str, Any]], Any] = self._script

    def load(self) -> None:
        if instrument := self._job.get("instrument"):
            from emery.sandbox.inside.instruments import INSTRUMENTS

            self._function = INSTRUMENTS[instrument["name"]](self._loader, **instrument["options"]).call
        elif self._loader.entry_point:
            self._function = self._loader.load().call_with_json
            if self._loader.folder:
                from emery.sandbox.inside.values.json_form import json_form

                self._finish = (lambda result: tagged(json_form(result))) if self._finish else json_form

    def call(self, arguments: dict[str, Any]) -> bytes:
        failure = RAISED
        try:
            with self._alarm:
                result = self._function(arguments)
                failure = INVALID
                outcome = frame(RETURNED, encode(self._finish(result) if self._finish else result).encode())
        except BaseException as error:
            outcome = frame(failure, describe(error, self._loader))
        if self._alarm.rang:
            abandon_loop()
            return frame(TIMEOUT)
        return outcome

    def _script(self, input_params: dict[str, Any]) -> Any:
        names = vars(module := ModuleType("__main__"))
        sys.modules["__main__"], names["input_params"] = module, input_params
        self._loader.install()
        try:
            self._loader.run_script(names)
        except SystemExit as exit:
            if exit.code not in (None, 0):
                raise
        return names.get("result")

    def describe(self, error: BaseException) -> bytes:
        return describe(error, self._loader)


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


def describe(error: BaseException, loader: Loader | None = None) -> bytes:
    """The type, the message, and the last line of the artifact's code on the way to it."""
    path, line = FILENAME, None
    traceback = error.__traceback__
    while traceback:
        if loader and (own := loader.path_of(traceback.tb_frame.f_code.co_filename)):
            path, line = own, traceback.tb_lineno
        traceback = traceback.tb_next
    error.__traceback__ = None  # Frees the frames, which matters after a MemoryError.
    try:
        message = str(error)[:500]
        if isinstance(error, SyntaxError) and error.filename == FILENAME:
            message, line = error.msg, error.lineno
    except BaseException:
        message = ""
    place = f" ({'' if path == FILENAME else f'{path}, '}line {line})" if line else ""
    return (type(error).__name__ + (f": {message}" if message else "") + place).encode(errors="replace")
