"""Runs inside the sandbox, sent there as source: calls one program and reports the path that each call took.

It only steers the search for inputs. It needs nothing but the standard library.
"""

import ast
import contextlib
import io
import json
import resource
import signal
import sys
import time
import types
import zlib
from collections.abc import Callable
from typing import Any

MIN_STEPS = 1500
MIN_SECONDS = 0.02
# Under half of Python's limit: an input that the parent barely survives says nothing about a rewrite.
RECURSION_LIMIT = 450


class Stopped(BaseException):
    pass


class Instrument(ast.NodeTransformer):
    """Reports each branch taken and each operand compared, without deepening the program's recursion."""

    def __init__(self, skipped: set[ast.stmt]) -> None:
        self.skipped = skipped
        self.branches = 0
        self.comparisons = 0

    def visit(self, node: ast.AST) -> Any:
        if node in self.skipped or (isinstance(node, ast.If) and "'__main__'" in ast.dump(node.test)):
            return node
        self.generic_visit(node)
        if isinstance(node, ast.If | ast.IfExp | ast.While):
            node.test = self.decision(node.test)
        elif isinstance(node, ast.comprehension):
            node.ifs = [self.decision(test) for test in node.ifs] or [self.arrival()]
        elif isinstance(node, ast.BoolOp):
            node.values[:-1] = map(self.decision, node.values[:-1])
        elif isinstance(
            node, ast.FunctionDef | ast.AsyncFunctionDef | ast.For | ast.ExceptHandler | ast.match_case
        ):
            node.body.insert(1 if _has_docstring(node.body) else 0, ast.Expr(self.arrival()))
        elif isinstance(node, ast.Compare):
            self.comparisons += 1
            node.left = _hook("left", self.comparisons, node.left)
            node.comparators = [_hook("right", self.comparisons, each) for each in node.comparators]
        return node

    def decision(self, test: ast.expr) -> ast.expr:
        if isinstance(test, ast.Constant):
            return self.arrival() if test.value else test
        self.branches += 2
        return _hook("decide", self.branches - 2, test)

    def arrival(self) -> ast.expr:
        self.branches += 1
        return _hook("arrive", self.branches - 1)


def out_of_reach(tree: ast.Module, entry_point: str) -> set[ast.stmt]:
    """The file's other functions, which nothing names. Their branches would only dilute the coverage."""
    unnamed = {
        node
        for node in tree.body
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and not node.decorator_list
    }
    names, reached = {entry_point}, [node for node in tree.body if node not in unnamed]
    while True:
        names.update(each.id for node in reached for each in ast.walk(node) if isinstance(each, ast.Name))
        if not (found := {node for node in unnamed if node.name in names}):
            return set(unnamed)
        unnamed, reached = unnamed - found, list(found)


def _hook(name: str, site: int, *operand: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(f"_emery_{name}", ast.Load()), [ast.Constant(site), *operand], [])


def _has_docstring(body: list[ast.stmt]) -> bool:
    return isinstance(body[0], ast.Expr) and isinstance(body[0].value, ast.Constant)


def import_ahead(tree: ast.AST) -> None:
    """A module whose import is stopped halfway may never load again."""
    for node in ast.walk(tree):
        with contextlib.suppress(Exception):
            if isinstance(node, ast.Import | ast.ImportFrom):
                exec(ast.unparse(node), {})
            elif isinstance(node, ast.AsyncFunctionDef):
                __import__("asyncio")


def stopwatch() -> Callable[[], float]:
    """Gives CPU time, which a busy machine doesn't inflate, unless the code chose to wait for something."""

    def waits() -> int:
        return resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw

    before, wall, cpu = waits(), time.perf_counter(), time.thread_time()
    return lambda: time.thread_time() - cpu if waits() == before else time.perf_counter() - wall


class Recorder:
    """What one call did. It stops the call when its steps run out."""

    def __init__(self) -> None:
        self.reset(sys.maxsize)

    def reset(self, steps: int) -> None:
        self.steps = steps
        self.hits: dict[int, int] = {}
        self.latest: dict[int, Any] = {}
        self.operands: dict[tuple[int, int], tuple[Any, Any]] = {}

    def arrive(self, branch: int) -> bool:
        self.hits[branch] = self.hits.get(branch, 0) + 1
        self.steps -= 1
        if self.steps < 0:
            raise Stopped
        return True

    def decide(self, branch: int, value: Any) -> Any:
        self.arrive(branch + bool(value))
        return value

    def left(self, site: int, value: Any) -> Any:
        self.latest[site] = value
        return value

    def right(self, site: int, value: Any) -> Any:
        other: Any = self.latest.get(site)
        self.latest[site] = value
        if type(other) in (int, float) and type(value) in (int, float):
            if -1e30 < other < 1e30 and -1e30 < value < 1e30:
                gap = other - value
                closeness = (min(int(abs(gap)).bit_length(), 6) + 1) * ((gap > 0) - (gap < 0))
                self.operands[site, closeness] = other, value
        elif type(other) is str is type(value) and len(other) + len(value) < 200:
            self.operands[site, 8 + (other == value)] = other, value
        return value

    def features(self) -> set[str]:
        """Branches (`b`), roughly how often each ran (`n`), and how close each comparison came (`c`)."""
        return (
            {f"b{branch}" for branch in self.hits}
            | {f"n{branch}:{min(count.bit_length(), 5)}" for branch, count in self.hits.items()}
            | {f"c{site}:{closeness}" for site, closeness in self.operands}
        )


class Probe:
    """Spends a pool of steps and one of CPU time, a share on each call, so that hangs get ever cheaper."""

    def __init__(self, code: str, entry_point: str, steps: int, seconds: float) -> None:
        self.entry_point, self.steps, self.seconds = entry_point, steps, seconds
        self.tracing = steps > 0
        self.slept = 0.0
        self.recorder = Recorder()
        tree = ast.parse(code)
        import_ahead(tree)
        self.skip_sleeps()
        self.plain = self.load(code)
        instrument = Instrument(out_of_reach(tree, entry_point))
        try:
            tree = ast.fix_missing_locations(instrument.visit(tree))
            self.traced = self.load(compile(tree, "<skill>", "exec"))
        except (RecursionError, SyntaxError):
            self.traced, instrument.branches = self.plain, 0
        self.branches = instrument.branches
        self.at_load = self.recorder.features()
        self.seen: set[str] = set()
        self.last_call = time.process_time() + 2 * seconds + 1
        signal.signal(signal.SIGVTALRM, self.stop)
        sys.setrecursionlimit(RECURSION_LIMIT)

    def load(self, program: str | types.CodeType) -> Callable[..., Any]:
        module = sys.modules["probed"] = types.ModuleType("probed")
        for name in ("arrive", "decide", "left", "right"):
            setattr(module, f"_emery_{name}", getattr(self.recorder, name))
        exec(program, vars(module))
        function: Callable[..., Any] = getattr(module, self.entry_point)
        return function

    def skip_sleeps(self) -> None:
        def sleep(seconds: Any) -> None:
            self.slept += seconds

        async def sleep_async(delay: float, result: Any = None) -> Any:
            sleep(delay)
            return await pause(0, result)

        time.sleep = sleep
        if asyncio := sys.modules.get("asyncio"):
            pause = asyncio.sleep
            vars(asyncio)["sleep"] = sleep_async

    def stop(self, *_: object) -> None:
        raise Stopped

    def call(self, arguments: str) -> dict[str, Any]:
        if time.process_time() > self.last_call:
            return {"status": "slow"}
        return self.trace(arguments) if self.tracing else self.run_plain(arguments)

    def trace(self, arguments: str) -> dict[str, Any]:
        allowed = max(MIN_STEPS, self.steps // 10)
        self.recorder.reset(allowed)
        reply = self.attempt(self.traced, arguments)
        self.steps -= allowed - self.recorder.steps
        if new := (self.recorder.features() | self.at_load) - self.seen:
            self.seen |= new
            operands = list(self.recorder.operands.values())[:40]
            reply.update(features=sorted(new), operands=operands, branches=self.branches)
        if self.recorder.steps < 0:
            reply.update(self.run_plain(arguments))
        elif reply["status"] == "slow":
            self.seconds -= reply["seconds"] - self.slept
        return reply

    def run_plain(self, arguments: str) -> dict[str, Any]:
        if self.seconds < MIN_SECONDS:
            return {"status": "slow"}
        reply = self.attempt(self.plain, arguments)
        self.seconds -= reply["seconds"] - self.slept
        return reply

    def attempt(self, function: Callable[..., Any], arguments: str) -> dict[str, Any]:
        given, self.slept = json.loads(arguments), 0.0
        elapsed = stopwatch()
        reply: dict[str, Any]
        try:
            try:
                signal.setitimer(signal.ITIMER_VIRTUAL, max(MIN_SECONDS, self.seconds / 4))
                with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
                    result = function(**given)
                    if isinstance(result, types.CoroutineType):
                        result = __import__("asyncio").run(result)
                text = json.dumps(result, allow_nan=False)
            finally:
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            reply = {"status": "returned", "digest": zlib.crc32(text.encode()), "size": len(text)}
        except Stopped:
            reply = {"status": "slow"}
        except BaseException:
            reply = {"status": "failed"}
        return reply | {"seconds": elapsed() + self.slept}
