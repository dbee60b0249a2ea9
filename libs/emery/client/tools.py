"""The `tool` decorator."""

import ast
import asyncio
import inspect
import json
import logging
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import TYPE_CHECKING, Any

from emery.client.api import Cases, execution_report
from emery.client.calls import EmeryError
from emery.client.reporter import Reporter
from emery.client.source import standalone_source
from emery.events.values import JsonObject
from emery.rpc.memento import Invocation

if TYPE_CHECKING:
    from emery.client.clients import Emery

logger = logging.getLogger("emery")

MAX_INPUT_CHARACTERS = 100_000
CHECK_SECONDS = 15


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
        self._is_improved = False
        self._next_check = 0.0
        self._check_soon()

    def wrapper(self) -> Callable[..., Any]:
        @wraps(self._function)
        def call(*args: Any, **kwargs: Any) -> Any:
            input = self._input(args, kwargs)
            if self._goes_live(input) and (invocation := self._invoke(input)):
                return invocation.result
            with self._reported(input):
                return self._function(*args, **kwargs)

        @wraps(self._function)
        async def call_async(*args: Any, **kwargs: Any) -> Any:
            input = self._input(args, kwargs)
            if self._goes_live(input) and (invocation := await asyncio.to_thread(self._invoke, input)):
                return invocation.result
            with self._reported(input):
                return await self._function(*args, **kwargs)

        return call_async if inspect.iscoroutinefunction(self._function) else call

    def _input(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> JsonObject | None:
        """A copy, since the tool may change its arguments. None if they aren't exactly JSON, or are large."""
        try:
            arguments = self._signature.bind(*args, **kwargs).arguments
            for name, parameter in self._signature.parameters.items():
                if parameter.kind is parameter.VAR_KEYWORD:
                    arguments |= arguments.pop(name, {})
            text = json.dumps(arguments, allow_nan=False)
            if len(text) > MAX_INPUT_CHARACTERS:
                return None
            copy: JsonObject = json.loads(text)
            return copy if copy == arguments else None
        except Exception:
            return None

    @contextmanager
    def _reported(self, input: JsonObject | None) -> Iterator[None]:
        started = time.perf_counter()

        def report(success: bool, output: str | None) -> None:
            fields = {"execution_seconds": time.perf_counter() - started, "input": input, "output": output}
            self._reporter.put(
                "skill-executions", execution_report(self._client.agent_id, self._name, success, fields)
            )

        try:
            yield
        except Exception:
            report(False, traceback.format_exc()[-4000:].encode(errors="replace").decode())
            raise
        report(True, None)

    def _goes_live(self, input: JsonObject | None) -> bool:
        self._check_soon()
        return self._is_improved and input is not None

    def _invoke(self, input: Any) -> Invocation | None:
        """The live version runs in Emery's sandbox, never in the agent's process."""
        try:
            invocation = self._client.invoke(self._name, input, agent_id=self._client.agent_id)
        except Exception as error:
            logger.warning("%s runs locally for now. %s", self._name, error)
            self._is_improved = False
            return None
        return invocation if invocation.status == "success" else None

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
        except Exception as error:
            logger.info("%s runs locally. %s", self._name, error)
            self._is_improved = False

    def _ensure_registered(self) -> None:
        source = standalone_source(inspect.unwrap(self._function))
        try:
            first = self._client.skill(self._name, "1.0.0")
        except EmeryError as error:
            if error.status != 404:
                raise
            about = inspect.getdoc(self._function) or ""
            first = self._client.register_skill(
                self._name, source, self._function.__name__, description=about, cases=self._cases
            )
        # What was proven against the old source says nothing about the new.
        if first.origin.kind == "registered" and ast.dump(ast.parse(first.code)) != ast.dump(
            ast.parse(source)
        ):
            raise ValueError("it differs from the skill of that name, so give it a new `name`")
