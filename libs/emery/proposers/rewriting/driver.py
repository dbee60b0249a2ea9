"""Runs inside the sandbox, on the standard library alone. Each call tries one edited copy of a program.

An outcome is a string: the result as JSON, `#` and a digest if that is long, or `!` and the error's name.
"""

import __future__

import ast
import contextlib
import gc
import hashlib
import importlib
import io
import itertools
import json
import re
import signal
import sys
import time
import traceback
import types
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

LONGEST_RESULT = 2000
TIMED_OUT = "!OutOfTime"
_DEFINITION = re.compile(r"\n\n(?=def |async def |class |@)")


class OutOfTime(BaseException):
    pass


def outcome_of(result: Any) -> str:
    text = json.dumps(result, allow_nan=False)
    if "{" in text:
        text = json.dumps(json.loads(text), sort_keys=True)
    return text if len(text) <= LONGEST_RESULT else "#" + hashlib.sha256(text.encode()).hexdigest()


def place(node: ast.expr) -> str:
    return f"{node.lineno}:{node.col_offset}:{node.end_lineno}:{node.end_col_offset}"


class Driver:
    def __init__(self, code: str, entry_point: str, inputs: list[str], seconds: list[float]) -> None:
        self.code, self.entry_point, self.inputs, self.seconds = code, entry_point, inputs, seconds
        warnings.simplefilter("ignore")
        # An import inside a function must not be charged to the first call that reaches it.
        for name in re.findall(r"(?m)^\s*(?:import|from) ([\w.]+)", code) + ["asyncio"] * ("async " in code):
            with contextlib.suppress(Exception):
                importlib.import_module(name)

    def outcomes(self, edits: list[Any], patience: int) -> list[str]:
        """Stops early after `patience` time-outs."""
        function, outcomes = self._load(self._edited(edits)), []
        for index in range(len(self.inputs)):
            outcomes.append(self._call(function, index)[0])
            if outcomes.count(TIMED_OUT) >= patience:
                break
        return outcomes

    def timings(self, edits: list[Any]) -> list[tuple[str, float]]:
        """The best of several rounds. Each loads the module afresh, so no cache lasts from one to the next."""
        code, rounds, started = self._edited(edits), list[list[tuple[str, float]]](), time.process_time()
        while not rounds or (len(rounds) < 7 and time.process_time() - started < 0.1):
            function = self._load(code)
            rounds.append([self._call(function, index) for index in range(len(self.inputs))])
        return [min(calls, key=lambda call: call[1]) for calls in zip(*rounds, strict=True)]

    def observations(self, edits: list[Any]) -> list[tuple[str, float, dict[str, Any]]]:
        """For each input, how often each expression ran and what kinds of value it had."""
        watcher, tree = _Watcher(), ast.parse(self._edited(edits))
        for statement in _in_use(tree, self.entry_point):
            ast.fix_missing_locations(watcher.visit(statement))
        function = self._execute([compile(tree, "skill", "exec")], __watch__=watcher.watch)
        on_loading, observations = watcher.take(), []
        for index in range(len(self.inputs)):
            observations.append((*self._call(function, index), on_loading | watcher.take()))
        return observations

    def _edited(self, edits: list[Any]) -> str:
        code = self.code
        for start, end, text in reversed(edits):
            code = code[:start] + text + code[end:]
        return code

    def _load(self, code: str) -> Callable[..., Any]:
        """Compiles one definition at a time, so that only the edited one is compiled again."""
        flags = __future__.annotations.compiler_flag if "__future__" in code else 0
        try:
            return self._execute([_compiled(part, flags) for part in _DEFINITION.split(code)])
        except SyntaxError:
            return self._execute([_compiled(code, flags)])

    def _execute(self, parts: list[types.CodeType], **names: Any) -> Callable[..., Any]:
        module = sys.modules["edited_skill"] = types.ModuleType("edited_skill")
        vars(module).update(names)
        with _limited(2):
            for part in parts:
                exec(part, vars(module))
        function: Callable[..., Any] = getattr(module, self.entry_point)
        return function

    def _call(self, function: Callable[..., Any], index: int) -> tuple[str, float]:
        arguments, seconds = json.loads(self.inputs[index]), self.seconds[index]
        try:
            with _limited(seconds):
                started = time.thread_time()
                try:
                    result = function(**arguments)
                    if isinstance(result, types.CoroutineType):
                        result = sys.modules["asyncio"].run(result)
                finally:
                    seconds = time.thread_time() - started
                return outcome_of(result), seconds
        except BaseException as error:
            return f"!{type(error).__name__}", seconds


@lru_cache(maxsize=4096)
def _compiled(code: str, flags: int) -> types.CodeType:
    compiled: types.CodeType = compile(code, "skill", "exec", flags, dont_inherit=True)
    return compiled


@contextlib.contextmanager
def _limited(seconds: float) -> Iterator[None]:
    """Limits CPU time, so load doesn't matter. Code that can't be interrupted is killed a little later.

    The CPU timers only tick every few milliseconds, so a wall-clock alarm looks at the CPU clock instead.
    """
    deadline = time.thread_time() + seconds

    def check(_: int, frame: types.FrameType | None) -> None:
        # An interrupted import would start again, and be interrupted again, in every later call.
        if time.thread_time() > deadline and not _is_importing(frame):
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise OutOfTime

    streams, sys.stdout, sys.stderr = (sys.stdout, sys.stderr), io.StringIO(), io.StringIO()
    previous = signal.signal(signal.SIGALRM, check)
    if seconds < 0.05:
        gc.disable()
    signal.setitimer(signal.ITIMER_PROF, 2 * seconds + 0.2)
    signal.setitimer(signal.ITIMER_REAL, seconds, seconds / 2)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGALRM, previous)
        sys.stdout, sys.stderr = streams
        gc.enable()


def _is_importing(frame: types.FrameType | None) -> bool:
    return any("importlib" in each.f_code.co_filename for each, _ in traceback.walk_stack(frame))


class _Watcher(ast.NodeTransformer):
    """Passes the value of every expression through `watch`."""

    def __init__(self) -> None:
        self._seen: dict[str, list[Any]] = {}

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.pattern | ast.arg) or _is_bare_text(node):
            return node
        if isinstance(node, ast.JoinedStr):
            for part in node.values:
                if isinstance(part, ast.FormattedValue):
                    part.value = self.visit(part.value)
        else:
            self.generic_visit(node)
        if not isinstance(node, ast.expr) or isinstance(node, ast.Starred | ast.Slice):
            return node
        if isinstance(getattr(node, "ctx", None), ast.Store | ast.Del):
            return node
        return ast.Call(ast.Name("__watch__", ast.Load()), [ast.Constant(place(node)), node], [])

    def watch(self, where: str, value: Any) -> Any:
        record = self._seen.get(where) or self._seen.setdefault(where, [0, set(), set()])
        record[0] += 1
        if type(value) is bool:
            record[1].add(str(value))
        elif record[0] <= 32:
            record[1].add(_kind(value))
            if type(value) in (list, tuple, set, dict):
                record[2].update(map(_kind, itertools.islice(value, 16)))
        return value

    def take(self) -> dict[str, Any]:
        seen, self._seen = self._seen, {}
        return {where: (hits, sorted(kinds), sorted(items)) for where, (hits, kinds, items) in seen.items()}


def _in_use(module: ast.Module, entry_point: str) -> Iterator[ast.stmt]:
    """The top-level statements, less the functions that nothing leads to."""
    idle = {
        each.name: each
        for each in module.body
        if isinstance(each, ast.FunctionDef) and each.name != entry_point and not each.decorator_list
    }
    pending = [each for each in module.body if idle.get(getattr(each, "name", "")) is not each]
    while pending:
        statement = pending.pop()
        names = {each.id for each in ast.walk(statement) if isinstance(each, ast.Name)}
        pending += [idle.pop(name) for name in names & idle.keys()]
        yield statement


def _is_bare_text(node: ast.AST) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _kind(value: Any) -> str:
    return "char" if type(value) is str and len(value) == 1 else type(value).__name__
