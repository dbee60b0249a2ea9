"""Emits an agent's events, and calls handlers for the tenant's events, whichever process sent them."""

import asyncio
import inspect
import logging
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from emery.client.api import execution_report, task_report
from emery.client.calls import EmeryError
from emery.client.reporter import Reporter
from emery.client.stream import StreamEvent, StreamReader
from emery.events.episodes import Outcome, SkillExecuted, TaskReported
from emery.events.values import Json

if TYPE_CHECKING:
    from emery.client.clients import Emery

logger = logging.getLogger("emery")

OnEvent = TypeVar("OnEvent", bound=Callable[[StreamEvent], object])
OnTask = TypeVar("OnTask", bound=Callable[[TaskReported], object])
OnExecution = TypeVar("OnExecution", bound=Callable[[SkillExecuted], object])

CONNECT_WAIT_SECONDS = 5


class EventBus:
    """Handlers, plain or async, run in order on one background thread. They hear what happens after they're added."""

    def __init__(self, client: "Emery", reporter: Reporter) -> None:
        self._client = client
        self._reporter = reporter
        self._handlers: list[tuple[str, Callable[[StreamEvent], object]]] = []
        self._stop: threading.Event | None = None

    def emit_task_fail(self, description: str, error_trace: str | None = None, **fields: Json) -> str:
        """Returns the episode's id at once. The report goes in the background."""
        return self._emit_task(description, "failure", error_trace=error_trace, **fields)

    def emit_task_success(self, description: str, **fields: Json) -> str:
        return self._emit_task(description, "success", **fields)

    def emit_skill_execution(self, skill_name: str, success: bool = True, **fields: Json) -> str:
        report = execution_report(self._client.agent_id, skill_name, success, fields)
        self._reporter.put("skill-executions", report)
        return str(report["execution_id"])

    def on_task_fail(self, handler: OnTask) -> OnTask:
        return self._on_task("failure", handler)

    def on_task_success(self, handler: OnTask) -> OnTask:
        return self._on_task("success", handler)

    def on_skill_execution(self, handler: OnExecution) -> OnExecution:
        self.on(SkillExecuted.event_type)(lambda event: handler(SkillExecuted(**event.data)))
        return handler

    def on(self, event_type: str) -> Callable[[OnEvent], OnEvent]:
        """For any type, such as `candidate_settled` or `auto_dev_capability_unlocked`."""

        def register(handler: OnEvent) -> OnEvent:
            self._handlers.append((event_type, handler))
            if self._stop is None:
                self._stop, tried = threading.Event(), threading.Event()
                threading.Thread(
                    target=self._listen, args=(self._stop, tried), name="emery-bus", daemon=True
                ).start()
                tried.wait(CONNECT_WAIT_SECONDS)
            return handler

        return register

    def clear(self) -> None:
        """Removes every handler."""
        self._handlers = []
        if self._stop:
            self._stop.set()
            self._stop = None

    def _emit_task(self, description: str, outcome: Outcome, **fields: Json) -> str:
        report = task_report(self._client.agent_id, description, outcome, fields)
        self._reporter.put("tasks", report)
        return str(report["episode_id"])

    def _on_task(self, outcome: Outcome, handler: OnTask) -> OnTask:
        @self.on(TaskReported.event_type)
        def _(event: StreamEvent) -> object:
            return handler(TaskReported(**event.data)) if event.data["outcome"] == outcome else None

        return handler

    def _listen(self, stop: threading.Event, tried: threading.Event) -> None:
        reader = StreamReader(after=None)
        with asyncio.Runner() as runner:
            while not stop.is_set():
                try:
                    for events in self._client.read_stream(reader):
                        tried.set()
                        if stop.is_set():
                            return
                        for event in events:
                            self._dispatch(event, runner)
                except EmeryError as error:
                    logger.warning("The event bus can't listen: %s", error)
                    stop.wait(30)
                tried.set()
                stop.wait(1)

    def _dispatch(self, event: StreamEvent, runner: asyncio.Runner) -> None:
        for event_type, handler in list(self._handlers):
            try:
                result: Any = handler(event) if event_type == event.type else None
                if inspect.iscoroutine(result):
                    runner.run(result)
            except Exception:
                logger.exception("A handler of %s failed", event.type)
