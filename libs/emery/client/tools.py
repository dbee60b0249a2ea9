"""The `tool` decorator."""

import asyncio
import inspect
import json
import logging
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from types import CoroutineType, GeneratorType
from typing import TYPE_CHECKING, Any, NamedTuple

from emery.client.api import Cases, execution_report
from emery.client.live import LiveVersion, Reply
from emery.client.registration import Edited, register
from emery.client.reporter import Reporter
from emery.client.source import decorators_below
from emery.client.wrapping import Arguments, Ending, Keywords, awaited, followed, watched
from emery.events.values import Json, JsonObject
from emery.rpc.memento import FIRST_VERSION

if TYPE_CHECKING:
    from emery.client.clients import Emery

logger = logging.getLogger("emery")

MAX_INPUT_BYTES = 100_000
"""Of an input that is reported, and so kept for ever."""
MAX_LIVE_BYTES = 4_000_000
MAX_OUTPUT_CHARS = 4000
CHECK_SECONDS = 15
FIRST_CHECK_SECONDS = 2
EDITED = "edited"
ORDER = "Put Emery's decorator directly above `def`, below the framework's."
_PLAIN = {str, int, float, bool, type(None)}
_encode = json.JSONEncoder(allow_nan=False, ensure_ascii=False).encode


class _Input(NamedTuple):
    arguments: JsonObject
    size: int


def decorate(tool: Any, line: int, client: "Emery", reporter: Reporter, options: dict[str, Any]) -> Any:
    """`line` is the decorator's. What a framework has already taken is left to work as it did."""
    function = tool.__func__ if isinstance(tool, staticmethod | classmethod) else tool
    if not callable(function) or (hasattr(function, "args_schema") and not inspect.isfunction(function)):
        logger.warning("Emery can't watch a %s. %s", type(tool).__name__, ORDER)
        return tool
    if inspect.isfunction(function) and not hasattr(function, "__wrapped__"):
        for each in (each for each in decorators_below(function, line) if "tool" in each.lower()):
            logger.warning(
                "Emery won't see the calls that `%s` makes to %s. %s", each, function.__name__, ORDER
            )
    return watched(tool, WatchedTool(function, client, reporter, **options))


class WatchedTool:
    def __init__(
        self,
        function: Callable[..., Any],
        client: "Emery",
        reporter: Reporter,
        *,
        name: str | None = None,
        live: bool = False,
        register: bool = True,
        cases: Cases = (),
        failed_if: Callable[[Any], object] | None = None,
    ) -> None:
        self._function, self._client, self._reporter = function, client, reporter
        self._signature: inspect.Signature | None = None
        with suppress(ValueError, TypeError):  # Some built-in functions have none.
            self._signature = inspect.signature(function)
        self._name = name or _name_of(function)
        names = getattr(inspect.unwrap(function), "__globals__", {})
        self._live = LiveVersion(client, self._name, names) if live else None
        self._register, self._cases, self._failed_if = register, cases, failed_if
        self._own_version = FIRST_VERSION if register else None
        self._has_warned = False
        self._checked = threading.Event()
        self._waits_until = time.monotonic() + FIRST_CHECK_SECONDS if live else 0
        self._next_check = 0.0
        self._check_soon()

    def call(self, function: Callable[..., Any], args: Arguments, kwargs: Keywords) -> Any:
        if seconds := self._patience():
            self._checked.wait(seconds)
        input, goes_live = self._prepare(args, kwargs)
        if goes_live and input and (reply := self._invoke(input)):
            return _outcome(reply)
        end = self._ending(input)
        try:
            result = function(*args, **kwargs)
        except Exception as error:
            end(None, error)
            raise
        if type(result) is CoroutineType:
            return awaited(result, end)
        if type(result) is GeneratorType:
            return followed(lambda: result, end)
        end(result, None)
        return result

    async def call_async(self, function: Callable[..., Any], args: Arguments, kwargs: Keywords) -> Any:
        if seconds := self._patience():
            await asyncio.to_thread(self._checked.wait, seconds)
        input, goes_live = self._prepare(args, kwargs)
        if goes_live and input and (reply := await asyncio.to_thread(self._invoke, input)):
            return _outcome(reply)
        end = self._ending(input)
        try:
            work = function(*args, **kwargs)
        except Exception as error:
            end(None, error)
            raise
        return await awaited(work, end)

    def begin(self, args: Arguments, kwargs: Keywords) -> Ending:
        self._check_soon()
        return self._ending(self._input(args, kwargs, MAX_INPUT_BYTES))

    def _patience(self) -> float:
        """A short script would otherwise end before it learns that there is a better version."""
        return 0 if self._checked.is_set() else max(0, self._waits_until - time.monotonic())

    def _prepare(self, args: Arguments, kwargs: Keywords) -> tuple[_Input | None, bool]:
        self._check_soon()
        route = self._live and self._live.route
        input = self._input(args, kwargs, MAX_LIVE_BYTES if route else MAX_INPUT_BYTES)
        if route and input is None and not self._has_warned:
            self._has_warned = True
            logger.warning("%s runs locally when its input is too large or isn't plain JSON.", self._name)
        return input, bool(route and input and route.is_a_gain(input.size))

    def _input(self, args: Arguments, kwargs: Keywords, most: int) -> _Input | None:
        """A copy, since the tool may change its arguments. None if they aren't exactly JSON, or are large."""
        try:
            assert self._signature
            arguments = self._signature.bind(*args, **kwargs).arguments
            for name, parameter in self._signature.parameters.items():
                if parameter.kind is parameter.VAR_KEYWORD:
                    arguments |= arguments.pop(name, {})
            size = len(_encode(arguments).encode())
            return _Input(_exact_copy(arguments), size) if size <= most else None
        except Exception:
            return None

    def _ending(self, input: _Input | None) -> Ending:
        started = time.perf_counter()

        def end(result: Any, error: Exception | None) -> None:
            seconds = time.perf_counter() - started
            if input and self._live and (route := self._live.route):
                route.note_local(input.size, seconds)
            output = "".join(traceback.format_exception(error)) if error else self._returned_error(result)
            self._report(input, output, skill_version=self._own_version, execution_seconds=seconds)

        return end

    def _returned_error(self, result: Any) -> str | None:
        try:
            return str(result) if self._failed_if and self._failed_if(result) else None
        except Exception as error:
            logger.warning("`failed_if` of %s raised %r, so the call counts as a success.", self._name, error)
            return None

    def _report(self, input: _Input | None, error: str | None, **fields: Json) -> None:
        fields["input"] = input.arguments if input and input.size <= MAX_INPUT_BYTES else None
        fields["output"] = error and error[-MAX_OUTPUT_CHARS:].encode(errors="replace").decode()
        report = execution_report(self._client.agent_id, self._name, error is None, fields)
        self._reporter.put("skill-executions", report)

    def _invoke(self, input: _Input) -> Reply | None:
        """The live version runs in Emery's sandbox, never in the agent's process."""
        if not (reply := self._live and self._live.invoke(input.arguments, input.size)):
            return None
        called = reply.invocation
        if called.live:  # A version on trial is its rollout's to judge.
            known = {"execution_id": called.id, "skill_id": called.skill_id, "skill_version": called.version}
            error = called.error or self._returned_error(reply.result)
            self._report(input, error, execution_seconds=called.execution_seconds, **known)
        return reply if called.status == "success" or reply.error else None

    def _check_soon(self) -> None:
        if (self._live or self._register) and time.monotonic() >= self._next_check:
            self._next_check = time.monotonic() + CHECK_SECONDS
            self._reporter.in_background(self._check)

    def _check(self) -> None:
        try:
            if self._register:
                self._ensure_registered()
                self._register = False
            if self._live:
                self._live.look_again()
        except ValueError as reason:
            logger.warning("Emery can't improve %s: %s.", self._name, reason)
            self._live, self._register = None, False
            self._own_version = EDITED if isinstance(reason, Edited) else None
        except Exception as error:
            logger.info("%s runs locally. %s", self._name, error)
            if self._live:
                self._live.route = None
        self._checked.set()

    def _ensure_registered(self) -> None:
        first, doubt = register(self._client, self._name, self._function, self._cases)
        if first.origin.kind != "registered":
            self._own_version = None
        if doubt and self._live:
            logger.warning("%s always runs locally: %s, so a copy could answer otherwise.", self._name, doubt)
            self._live = None


def _name_of(function: Any) -> str:
    inner = getattr(function, "func", function)
    return str(getattr(function, "__name__", None) or getattr(inner, "__name__", type(inner).__name__))


def _outcome(reply: Reply) -> Any:
    if reply.error:
        raise reply.error
    return reply.result


def _exact_copy(value: Any) -> Json:
    """Raises TypeError for what JSON would turn into something else, such as a tuple or an enum's member."""
    if type(value) in _PLAIN:
        return value
    if type(value) is list:
        return value.copy() if _PLAIN.issuperset(map(type, value)) else [_exact_copy(each) for each in value]
    if type(value) is dict and {str}.issuperset(map(type, value)):
        return {name: _exact_copy(each) for name, each in value.items()}
    raise TypeError
