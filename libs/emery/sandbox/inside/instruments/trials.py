"""Each call tries one edited copy of the entry module, on the same inputs.

An outcome is a string: the result as JSON, `#` and a digest if that is long, or `!` and the error's name.
"""

import __future__

import ast
import builtins
import contextlib
import hashlib
import importlib
import io
import itertools
import json
import re
import sys
import time
import types
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

from emery.sandbox.inside.calls import Record, Target, settle
from emery.sandbox.inside.instruments.chance import Chance
from emery.sandbox.inside.instruments.limits import CpuLimit
from emery.sandbox.inside.instruments.stopwatch import drained
from emery.sandbox.inside.instruments.surroundings import provide
from emery.sandbox.inside.loader import Loader
from emery.sandbox.inside.values.building import Builder
from emery.sandbox.inside.values.describing import Describer
from emery.sandbox.inside.values.json_form import json_form

LONGEST_RESULT = 2000
LOAD_SECONDS = 2
ITEMS = 100_000
TIMED_OUT = "!OutOfTime"
_DEFINITION = re.compile(r"\n\n(?=def |async def |class |@)")


def outcome_of(result: Any) -> str:
    text = json.dumps(result, allow_nan=False)
    if "{" in text:
        text = json.dumps(json.loads(text), sort_keys=True)
    return text if len(text) <= LONGEST_RESULT else "#" + hashlib.sha256(text.encode()).hexdigest()


def place(node: ast.expr) -> str:
    return f"{node.lineno}:{node.col_offset}:{node.end_lineno}:{node.end_col_offset}"


class Trials:
    def __init__(
        self, loader: Loader, *, inputs: list[str], seconds: list[float], order: list[str] | None = None
    ) -> None:
        """Each input is JSON text: of a call if `order` is given, and otherwise of plain arguments."""
        self.loader, self.inputs, self.seconds, self.order = loader, inputs, seconds, order
        self.code = code = loader.code
        self._limit = CpuLimit()
        self._chance = None if order is None else Chance(skips_waits=False)
        if loader.folder:
            with contextlib.suppress(Exception):  # What it imports is then not charged to the first copy.
                loader.load_module()
        warnings.simplefilter("ignore")
        # An import inside a function must not be charged to the first call that reaches it.
        for name in re.findall(r"(?m)^\s*(?:import|from) ([\w.]+)", code) + ["asyncio"] * ("async " in code):
            with contextlib.suppress(Exception):
                importlib.import_module(name)

    def call(self, job: Record) -> Any:
        return getattr(self, job.pop("method"))(**job)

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
        for statement in _in_use(tree, self.loader.entry_point or ""):
            ast.fix_missing_locations(watcher.visit(statement))
        vars(builtins)["__watch__"] = watcher.watch
        function = self._execute([compile(tree, "skill", "exec", dont_inherit=True)])
        on_loading, observations = watcher.take(), []
        for index in range(len(self.inputs)):
            observations.append((*self._call(function, index), on_loading | watcher.take()))
        return observations

    def _edited(self, edits: list[Any]) -> str:
        code = self.code
        for start, end, text in reversed(edits):
            code = code[:start] + text + code[end:]
        return code

    def _load(self, code: str) -> Target:
        """Compiles one definition at a time, so that only the edited one is compiled again."""
        flags = __future__.annotations.compiler_flag if re.search("__future__.*annotations", code) else 0
        try:
            return self._execute([_compiled(part, flags) for part in _DEFINITION.split(code)])
        except SyntaxError:
            return self._execute([_compiled(code, flags)])

    def _execute(self, parts: list[types.CodeType]) -> Target:
        self.loader.replace(parts)
        with self._limited(LOAD_SECONDS):
            return self.loader.load()

    def _call(self, target: Target, index: int) -> tuple[str, float]:
        seconds = self.seconds[index]
        try:
            make, finish = self._prepared(target, json.loads(self.inputs[index]))
            with self._limited(seconds):
                started = time.thread_time()
                try:
                    result = make()
                finally:
                    seconds = time.thread_time() - started
                if self.order is None:
                    return outcome_of(finish(result)), seconds
            with self._limited(LOAD_SECONDS):
                return outcome_of(finish(result)), seconds
        except BaseException as error:
            return f"!{type(error).__name__}", seconds

    def _prepared(self, target: Target, call: Record) -> tuple[Callable[[], Any], Callable[[Any], Any]]:
        """What makes the call, and what turns its result into JSON."""
        if self.order is None or self._chance is None:
            return partial(
                target.call_with_json, call
            ), json_form if self.loader.folder else lambda same: same
        calls = call.get("@batch", [call])
        with self._limited(LOAD_SECONDS):
            for path, text in (pair for each in calls for pair in each.get("@files", {}).items()):
                provide(path, text)
            self._chance.reset(0)
            given = [Builder().record(each) for each in calls]
            ready = [target.prepare(each, self.order) for each in given]
        limit = call.get("@items", ITEMS)
        return (
            lambda: [drained(settle(each()), limit) for each in ready],
            lambda results: self._described(results, given),
        )

    def _described(self, results: list[Any], arguments: list[Record]) -> str:
        """With what became of the arguments that are containers. An object's private state may differ."""
        describer = Describer(self.loader)
        containers = [one for each in arguments for one in each.values() if type(one) in (list, dict, set)]
        return json.dumps([describer.result(results, "result"), describer.encode(containers, "arguments")])

    @contextlib.contextmanager
    def _limited(self, seconds: float) -> Iterator[None]:
        streams, sys.stdout, sys.stderr = (sys.stdout, sys.stderr), io.StringIO(), io.StringIO()
        try:
            with self._limit(seconds):
                yield
        finally:
            sys.stdout, sys.stderr = streams


@lru_cache(maxsize=4096)
def _compiled(code: str, flags: int) -> types.CodeType:
    compiled: types.CodeType = compile(code, "skill", "exec", flags, dont_inherit=True)
    return compiled


class _Watcher(ast.NodeTransformer):
    """Passes the value of every expression through `watch`."""

    def __init__(self) -> None:
        self._seen: dict[str, list[Any]] = {}

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.pattern | ast.arg) or _is_bare_text(node):
            return node
        if isinstance(node, ast.AnnAssign):  # A dataclass reads its hints as they are written.
            node.value = node.value and self.visit(node.value)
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
    """The top-level statements, less the functions and classes that nothing leads to."""
    idle = {
        each.name: each
        for each in module.body
        if isinstance(each, ast.FunctionDef | ast.ClassDef) and each.name != entry_point.partition(".")[0]
        if isinstance(each, ast.ClassDef) or not each.decorator_list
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
