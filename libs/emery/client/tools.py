"""The `tool` decorator."""

import ast
import asyncio
import inspect
import json
import logging
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import TYPE_CHECKING, Any, NamedTuple

from emery.client.api import Cases, execution_report
from emery.client.calls import EmeryError
from emery.client.reporter import Reporter
from emery.client.source import standalone_source
from emery.events.values import Json, JsonObject
from emery.rpc.memento import FIRST_VERSION, Invocation

if TYPE_CHECKING:
    from emery.client.clients import Emery

logger = logging.getLogger("emery")

MAX_INPUT_BYTES = 100_000
"""Of an input that is reported, and so kept for ever."""
MAX_LIVE_BYTES = 4_000_000
CHECK_SECONDS = 15
FIRST_CHECK_SECONDS = 2
EDITED = "edited"


class _Edited(ValueError):
    """The function is no version of its skill, so its calls say nothing about any."""


class _Input(NamedTuple):
    arguments: JsonObject
    size: int

    @property
    def is_reported(self) -> bool:
        return self.size <= MAX_INPUT_BYTES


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
    ) -> None:
        self._function = function
        self._signature = inspect.signature(function)
        self._client = client
        self._reporter = reporter
        self._name = name or function.__name__
        self._live = live
        self._register = register
        self._cases = cases
        self._own_version = FIRST_VERSION if register else None
        self._is_improved = False
        self._has_warned = False
        self._checked = threading.Event()
        self._waits_until = time.monotonic() + FIRST_CHECK_SECONDS if live else 0
        self._next_check = 0.0
        self._check_soon()

    def wrapper(self) -> Callable[..., Any]:
        @wraps(self._function)
        def call(*args: Any, **kwargs: Any) -> Any:
            if seconds := self._patience():
                self._checked.wait(seconds)
            goes_live, input = self._prepare(args, kwargs)
            if goes_live and input and (invocation := self._invoke(input)):
                return invocation.result
            with self._reported(input):
                return self._function(*args, **kwargs)

        @wraps(self._function)
        async def call_async(*args: Any, **kwargs: Any) -> Any:
            if seconds := self._patience():
                await asyncio.to_thread(self._checked.wait, seconds)
            goes_live, input = self._prepare(args, kwargs)
            if goes_live and input and (invocation := await asyncio.to_thread(self._invoke, input)):
                return invocation.result
            with self._reported(input):
                return await self._function(*args, **kwargs)

        return call_async if inspect.iscoroutinefunction(self._function) else call

    def _patience(self) -> float:
        """A short script would otherwise end before it learns that there is a better version."""
        return 0 if self._checked.is_set() else max(0, self._waits_until - time.monotonic())

    def _prepare(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> tuple[bool, _Input | None]:
        self._check_soon()
        goes_live = self._is_improved
        input = self._input(args, kwargs, MAX_LIVE_BYTES if goes_live else MAX_INPUT_BYTES)
        if goes_live and input is None and not self._has_warned:
            self._has_warned = True
            logger.warning("%s runs locally when its input is too large or isn't plain JSON.", self._name)
        return goes_live, input

    def _input(self, args: tuple[Any, ...], kwargs: dict[str, Any], most: int) -> _Input | None:
        """A copy, since the tool may change its arguments. None if they aren't exactly JSON, or are large."""
        try:
            arguments = self._signature.bind(*args, **kwargs).arguments
            for name, parameter in self._signature.parameters.items():
                if parameter.kind is parameter.VAR_KEYWORD:
                    arguments |= arguments.pop(name, {})
            text = json.dumps(arguments, allow_nan=False, ensure_ascii=False).encode()
            if len(text) > most:
                return None
            copy: JsonObject = json.loads(text)
            return _Input(copy, len(text)) if copy == arguments else None
        except Exception:
            return None

    @contextmanager
    def _reported(self, input: _Input | None) -> Iterator[None]:
        started = time.perf_counter()

        def report(success: bool, output: str | None) -> None:
            self._report(
                success,
                skill_version=self._own_version,
                execution_seconds=time.perf_counter() - started,
                input=input.arguments if input and input.is_reported else None,
                output=output,
            )

        try:
            yield
        except Exception:
            report(False, traceback.format_exc()[-4000:].encode(errors="replace").decode())
            raise
        report(True, None)

    def _report(self, success: bool, **fields: Json) -> None:
        report = execution_report(self._client.agent_id, self._name, success, fields)
        self._reporter.put("skill-executions", report)

    def _invoke(self, input: _Input) -> Invocation | None:
        """The live version runs in Emery's sandbox, never in the agent's process."""
        # Given an agent, Emery reports the call itself, with its input.
        agent_id = self._client.agent_id if input.is_reported else None
        try:
            invocation = self._client.invoke(self._name, input.arguments, agent_id=agent_id, tag_types=True)
            invocation = invocation.model_copy(update={"result": _untagged(invocation.result)})
        except Exception as error:
            logger.warning("%s runs locally for now. %s", self._name, error)
            self._is_improved = False
            return None
        success = invocation.status == "success"
        if invocation.live and not agent_id:
            self._report(
                success,
                skill_version=invocation.version,
                execution_seconds=invocation.execution_seconds,
                output=invocation.error,
            )
        return invocation if success else None

    def _check_soon(self) -> None:
        if (self._live or self._register) and time.monotonic() >= self._next_check:
            self._next_check = time.monotonic() + CHECK_SECONDS
            self._reporter.in_background(self._check)

    def _check(self) -> None:
        try:
            if self._register:
                self._ensure_registered()
                self._register = False
            self._is_improved = self._live and self._client.skill(self._name).origin.proven
        except ValueError as reason:
            logger.warning("Emery can't improve %s: %s.", self._name, reason)
            self._live = self._register = False
            self._own_version = EDITED if isinstance(reason, _Edited) else None
        except Exception as error:
            logger.info("%s runs locally. %s", self._name, error)
            self._is_improved = False
        self._checked.set()

    def _ensure_registered(self) -> None:
        source = standalone_source(inspect.unwrap(self._function))
        try:
            first = self._client.skill(self._name, FIRST_VERSION)
        except EmeryError as error:
            if error.status != 404:
                raise
            about = inspect.getdoc(self._function) or ""
            first = self._client.register_skill(
                self._name, source, self._function.__name__, description=about, cases=self._cases
            )
        if first.origin.kind != "registered":
            self._own_version = None
        elif ast.dump(ast.parse(first.code)) != ast.dump(ast.parse(source)):
            # What was proven against the old source says nothing about the new.
            raise _Edited("it differs from the skill of that name, so give it a new `name`")


def _untagged(value: Any) -> Any:
    """The result as the function returned it, with its tuples and its keys that aren't text."""
    match value:
        case list():
            return [_untagged(each) for each in value]
        case {"$tuple": items}:
            return tuple(_untagged(items))
        case {"$pairs": pairs}:
            return dict(_untagged(pairs))
        case dict():
            return {key: _untagged(each) for key, each in value.items()}
    return value
