"""Notes what a call does to the world: what it prints, warns, logs, reads, writes and requests."""

import io
import logging
import os
import shutil
import sys
import time
import warnings
from contextlib import suppress
from typing import Any

from emery.sandbox.inside.alarm import is_importing
from emery.sandbox.inside.calls import VARIABLE
from emery.sandbox.inside.values.describing import ADDRESS

MAX_NOTES = 1000
MAX_READS = 100
MAX_FILE_BYTES = 1024 * 1024
REFUSAL = "refused in a proof"
REQUESTS = {
    "urllib.Request": ("a request", lambda url, data, headers, method: (method, url, data, headers)),
    "http.client.connect": ("a connection", lambda _, *address: address),
    "socket.getaddrinfo": ("a connection", lambda *address: address[:2]),
    "socket.gethostbyname": ("a connection", lambda *address: address),
    "socket.connect": ("a connection", lambda _, address: address),
    "subprocess.Popen": ("a subprocess", lambda _, command, *rest: command),
    "os.system": ("a subprocess", lambda command: command),
    "os.exec": ("a subprocess", lambda _, command, *rest: command),
    "os.posix_spawn": ("a subprocess", lambda _, command, *rest: command),
}
CHANGES = {"os.remove": 1, "os.rmdir": 1, "os.mkdir": 1, "os.rename": 2, "os.truncate": 2, "os.chmod": 2}
"""How many of each event's arguments say what was done."""
_WATCHED = {"open", "socket.__new__", "sqlite3.connect", "os.putenv", "os.unsetenv", *REQUESTS, *CHANGES}


class _Records(logging.Handler):
    def __init__(self, records: list[Any]) -> None:
        super().__init__()
        self.records = records

    def emit(self, record: logging.LogRecord) -> None:
        if len(self.records) < MAX_NOTES:
            with suppress(Exception):
                error = record.exc_info and record.exc_info[0] and record.exc_info[0].__name__
                self.records.append([record.name, record.levelname, record.getMessage(), error or None])


class Surroundings:
    """Files are real, in the cell's own folder, and are put back after each call. Requests are refused."""

    def __init__(self) -> None:
        self.home = os.environ["HOME"]
        self.reads: list[str] = []
        self.refused: str | None = None
        """The first request that was refused. What the code would do with its answer is unknown."""
        self.is_hindered = False
        """It tried to write where it can't."""
        self._streams = io.StringIO(), io.StringIO()
        self._warnings: list[Any] = []
        self._logs: list[Any] = []
        self._effects: list[Any] = []
        self._touched: dict[str, None] = {}
        self._variables: dict[str, str] | None = None
        self._is_watching = self._has_set_variables = False
        self._handler = _Records(self._logs)
        sys.addaudithook(self._audit)
        read_variable = type(os.environ).__getitem__

        def variable(environment: Any, name: str) -> Any:
            if self._is_watching and not is_importing(sys._getframe()) and not str(name).startswith("PYTHON"):
                self._read(f"{VARIABLE}{name}")
            return read_variable(environment, name)

        type(os.environ).__getitem__ = variable  # type: ignore[method-assign]

    def install(self) -> None:
        """Once the code has loaded, and has set up its own logging."""
        self._variables = dict(os.environ)
        logging.getLogger().addHandler(self._handler)
        logging.getLogger().setLevel(1)
        logging.getLogger("asyncio").setLevel(logging.WARNING)
        for logger in logging.root.manager.loggerDict.values():
            if isinstance(logger, logging.Logger) and not logger.propagate:
                logger.addHandler(self._handler)
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ResourceWarning)  # The collector chooses when those come.
        warnings.showwarning = self._warn
        sys.stdout, sys.stderr = self._streams

    def provide(self, files: dict[str, str], variables: dict[str, str]) -> None:
        self._has_set_variables = bool(variables)
        if variables:
            os.environ.update(variables)
            time.tzset()
        for path, text in files.items():
            self._touched[path] = None
            provide(path, text)

    def begin(self) -> None:
        for stream in self._streams:
            stream.seek(0)
            stream.truncate()
        for notes in (self._warnings, self._logs, self._effects):
            notes.clear()
        self.reads, self.refused, self.is_hindered, self._is_watching = [], None, False, True

    def end(self) -> dict[str, Any]:
        """The parts of the observation that aren't empty."""
        self._is_watching = False
        written = {path: _content(path) for path in sorted(self._touched)} if self._effects else {}
        parts = {
            "printed": ADDRESS.sub("0x…", self._streams[0].getvalue()),
            "printed errors": ADDRESS.sub("0x…", self._streams[1].getvalue()),
            "warnings": self._warnings[:],
            "logs": [[ADDRESS.sub("0x…", each) if each else each for each in log] for log in self._logs],
            "effects": self._effects[:],
            "files": written,
        }
        return {name: part for name, part in parts.items() if part}

    def tidy(self) -> None:
        self._is_watching = False
        for path in reversed(self._touched):
            with suppress(OSError, ValueError):
                shutil.rmtree(path) if os.path.isdir(path) else os.remove(path)
        self._touched.clear()
        were_set = self._has_set_variables or any(each[0].endswith("env") for each in self._effects)
        if self._variables is not None and were_set:
            os.environ.clear()
            os.environ.update(self._variables)
            time.tzset()

    def _warn(self, message: Any, category: type, *_: Any, **__: Any) -> None:
        if len(self._warnings) < MAX_NOTES and not is_importing(sys._getframe()):
            self._warnings.append([category.__name__, ADDRESS.sub("0x…", str(message))])

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in _WATCHED or not self._is_watching or is_importing(sys._getframe()):
            return
        if event == "open":
            self._opened(*arguments)
        elif event in CHANGES:
            self._change(event, arguments[: CHANGES[event]], paths=2 if event == "os.rename" else 1)
        elif event.endswith("env"):
            self._effects.append([event, *map(os.fsdecode, arguments)])
        elif event == "sqlite3.connect":
            if arguments[0] != ":memory:":
                self._refuse("a database", arguments[0])
        elif event in REQUESTS:
            what, details = REQUESTS[event]
            self._refuse(what, details(*arguments))  # type: ignore[operator]
        elif arguments[1] > 1:  # A socket that isn't a pair: the event loop makes those.
            self._refuse("a connection", "")

    def _refuse(self, what: str, details: Any) -> None:
        self._effects.append([what, ADDRESS.sub("0x…", str(details))])
        self.refused = self.refused or f"{what} {str(details)[:200]}".strip()
        raise PermissionError(REFUSAL)

    def _opened(self, path: Any, _: Any, flags: int) -> None:
        if isinstance(path, int):
            return
        if flags & (os.O_WRONLY | os.O_RDWR):
            self._change("append" if flags & os.O_APPEND else "write", (path,), paths=1)
        elif not (name := os.fsdecode(path)).endswith((".py", ".pyc")) and name not in self._touched:
            self._read(f"the file {name}")

    def _read(self, what: str) -> None:
        if len(self.reads) < MAX_READS and self.reads.count(what) < MAX_READS // 10:
            self.reads.append(what)

    def _change(self, event: str, details: tuple[Any, ...], paths: int) -> None:
        names = [os.fsdecode(each) for each in details[:paths] if not isinstance(each, int)]
        if len(self._effects) < MAX_NOTES:
            self._effects.append([event, *names, *details[paths:]])
        for name in names:
            if not os.path.realpath(name).startswith(self.home + os.sep):
                self.is_hindered |= name != os.devnull
            elif not os.path.isdir(name):
                self._touched[name] = None


def provide(path: str, text: str) -> None:
    """Makes a file that a call expects."""
    os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
    with open(path, "w", encoding="utf-8", newline="") as file:
        file.write(text)


def _content(path: str) -> str | None:
    try:
        with open(path, "rb") as file:
            return file.read(MAX_FILE_BYTES).decode(errors="backslashreplace")
    except (OSError, ValueError):
        return None
