"""Sends reports from a thread of its own, so the agent never waits for Emery and never sees it fail."""

import atexit
import logging
import os
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import groupby, islice
from typing import TYPE_CHECKING, Literal

from emery.client.calls import Call, EmeryError, path
from emery.client.connection import NotConnectedError
from emery.client.forks import Funnel
from emery.client.secrets import masked_reports
from emery.events.values import JsonObject
from emery.rpc.gateway import Accepted

if TYPE_CHECKING:
    from emery.client.clients import Emery

logger = logging.getLogger("emery")

Kind = Literal["tasks", "skill-executions"]

MASKED_FIELDS = ("input", "output", "error_trace")
MAX_WAITING = 10_000
REPORTS_AT_ONCE = 200
MAX_RETRY_SECONDS = 30
EXIT_WAIT_SECONDS = 2
IDLE_SECONDS = 0.2
"""The thread looks once more after this long, and ends if there is still nothing to do."""


class Reporter:
    def __init__(self, client: "Emery") -> None:
        self._client = client
        self._reset()
        self._funnel = Funnel(lambda message: self._keep(*message))
        atexit.register(self.close)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._reset)

    def put(self, kind: Kind, report: JsonObject) -> None:
        """While Emery is down, reports wait. Past 10,000, new ones are dropped."""
        if not self._funnel.hand_over([kind, report]):
            self._keep(kind, report)

    def in_background(self, errand: Callable[[], None]) -> None:
        """Errands go before reports, so a tool is registered before its first call is reported."""
        with self._changed:
            self._errands.append(errand)
            self._start()

    def flush(self, timeout: float) -> bool:
        self._funnel.drain()
        with self._changed:
            self._changed.notify_all()
            return self._changed.wait_for(lambda: not self._waiting and not self._errands, timeout)

    def close(self) -> None:
        if not self._delay:
            self.flush(EXIT_WAIT_SECONDS)

    def _keep(self, kind: Kind, report: JsonObject) -> None:
        with self._changed:
            if len(self._waiting) < MAX_WAITING:
                self._waiting.append((kind, report))
            self._start()

    def _reset(self) -> None:
        """A forked child shares no lock, thread, report or socket with its parent."""
        self._waiting: deque[tuple[Kind, JsonObject]] = deque()
        self._errands: deque[Callable[[], None]] = deque()
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        self._delay = 0.0
        vars(self._client).pop("http", None)

    def _start(self) -> None:
        if self._thread is None:
            # Python refuses new threads while it shuts down.
            with suppress(RuntimeError):
                thread = threading.Thread(target=self._run, name="emery-reporter", daemon=True)
                thread.start()
                self._thread = thread

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.notify_all()
                if not self._changed.wait_for(lambda: self._errands or self._waiting, IDLE_SECONDS):
                    self._thread = None
                    return
            if self._errands:
                self._errands[0]()
                self._errands.popleft()
            else:
                self._send_next()

    def _send_next(self) -> None:
        with self._changed:
            kind, run = next(groupby(islice(self._waiting, REPORTS_AT_ONCE), key=lambda each: each[0]))
            reports = [report for _, report in run]
        try:
            self._send(kind, reports)
        except (EmeryError, NotConnectedError) as outage:
            if not self._delay:
                logger.warning("Reports are waiting. %s", outage)
            self._delay = min(self._delay * 2 or 0.25, MAX_RETRY_SECONDS)
            with self._changed:
                self._changed.wait(self._delay)
            return
        self._delay = 0
        with self._changed:
            for _ in reports:
                self._waiting.popleft()

    def _send(self, kind: Kind, reports: list[JsonObject]) -> None:
        """Raises only if a later try may work. A report that is refused doesn't take the others with it."""
        try:
            self._client.send(
                Call("POST", path("events", kind), Accepted, masked_reports(reports, MASKED_FIELDS))
            )
        except NotConnectedError:
            raise
        except Exception as error:
            status = error.status if isinstance(error, EmeryError) else 422
            if status == 429 or status >= 500:
                raise
            if len(reports) == 1 or status in (401, 403, 404):
                logger.warning("Emery refused a report: %s", error)
            else:
                self._send(kind, reports[: len(reports) // 2])
                self._send(kind, reports[len(reports) // 2 :])
