"""Reports the lines, branches and comparisons that each call met, in the parts of the artifact that are watched."""

import __future__

import ast
import builtins
import sys
from types import CodeType
from typing import Any

from emery.sandbox.inside.loader import Loader

Site = tuple[str, int, str]
"""A path, a line, and what happens there: `line`, `true`, `false` or `part`."""
_Function = ast.FunctionDef | ast.AsyncFunctionDef
_COMPLETES = ast.Assign | ast.AugAssign | ast.AnnAssign | ast.Expr | ast.Delete | ast.Import | ast.ImportFrom


class OutOfSteps(BaseException):
    pass


class Probes(ast.NodeTransformer):
    """Reports to the recorder without deepening the program's recursion."""

    def __init__(self, path: str, sites: list[Site]) -> None:
        self.path, self.sites = path, sites

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.arguments | ast.pattern) or _is_dead(node):
            return node
        self.generic_visit(node)
        if isinstance(node, ast.If | ast.IfExp | ast.While):
            node.test = self.decision(node.test)
        elif isinstance(node, ast.comprehension):
            node.ifs = [self.decision(test) for test in node.ifs] or [self.arrival(node.iter, "part")]
        elif isinstance(node, ast.BoolOp):
            node.values[1:] = [self.passage(each, "part") for each in node.values[1:]]
        elif isinstance(node, ast.Lambda):
            node.body = self.passage(node.body, "part")
        elif isinstance(
            node, _Function | ast.For | ast.AsyncFor | ast.With | ast.AsyncWith | ast.ExceptHandler
        ):
            node.body.insert(int(_is_text(node.body[0])), ast.Expr(self.arrival(node, "line")))
        elif isinstance(node, ast.match_case):
            node.body.insert(0, ast.Expr(self.arrival(node.pattern, "line")))
        elif isinstance(node, ast.Compare):
            site = node.lineno * 1000 + node.col_offset
            node.left = _hook("left", site, node.left)
            node.comparators = [_hook("right", site, each) for each in node.comparators]
        elif isinstance(node, ast.stmt):
            return self.statement(node)
        return node

    def statement(self, node: ast.stmt) -> Any:
        """One that always raised has shown little, so it counts once it has come to its end."""
        if isinstance(node, ast.Return) and node.value:
            node.value = self.passage(node.value, "line", node)
        elif isinstance(node, ast.Return | ast.Raise | ast.Break | ast.Continue | ast.Assert):
            return [ast.Expr(self.arrival(node, "line")), node]
        elif isinstance(node, _COMPLETES) and not _is_text(node):
            arrival = ast.Expr(self.arrival(node, "line"))
            may_not_return = isinstance(node, ast.Expr) and not isinstance(node.value, ast.Await)
            return [arrival, node] if may_not_return else [node, arrival]
        return node

    def decision(self, test: ast.expr) -> ast.expr:
        if isinstance(test, ast.Constant):
            return self.arrival(test, "line") if test.value else test
        self.sites += [(self.path, test.lineno, "false"), (self.path, test.lineno, "true")]
        return _hook("decide", len(self.sites) - 2, test)

    def arrival(self, node: Any, kind: str) -> ast.expr:
        self.sites.append((self.path, node.lineno, kind))
        return _hook("arrive", len(self.sites) - 1)

    def passage(self, value: ast.expr, kind: str, place: Any = None) -> ast.expr:
        self.sites.append((self.path, (place or value).lineno, kind))
        return ast.copy_location(_hook("arrive", len(self.sites) - 1, value), value)


def _hook(name: str, site: int, *operand: ast.expr) -> ast.expr:
    call = ast.Call(ast.Name(f"_emery_{name}", ast.Load()), [ast.Constant(site), *operand], [])
    return ast.copy_location(call, operand[0]) if operand else call


def _is_text(node: ast.stmt) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _is_dead(node: ast.AST) -> bool:
    is_switched_off = isinstance(node, ast.If | ast.While) and ast.unparse(node.test) in ("False", "0")
    return is_switched_off and not getattr(node, "orelse", None)


class Coverage:
    """`regions` gives, for each path, top-level statements by their lines, and the `def` lines to watch in them."""

    def __init__(self, loader: Loader, regions: dict[str, list[tuple[int, int, list[int]]]]) -> None:
        self.sites: list[Site] = []
        self._replacements = {path: self._compile(loader, path, regions[path]) for path in regions}
        self._seen: set[Any] = set()
        self.begin(sys.maxsize, stops=False)
        loader.rewrite = self._rewrite
        for name in ("arrive", "decide", "left", "right"):
            setattr(builtins, f"_emery_{name}", getattr(self, name))

    def _compile(self, loader: Loader, path: str, regions: list[Any]) -> dict[tuple[str, int], CodeType]:
        """Only the watched statements are compiled again, since a module can be thousands of lines."""
        filename, probes = loader.filename(path), Probes(path, self.sites)
        lines, found = loader.lines(path), {}
        postponed = any(each.startswith("from __future__") and "annotations" in each for each in lines)
        for start, end, watched in regions:
            tree = ast.parse("\n" * (start - 1) + "".join(lines[start - 1 : end]))
            for node in [
                each for each in ast.walk(tree) if isinstance(each, _Function) and each.lineno in watched
            ]:
                outside, node.decorator_list, node.returns = (node.decorator_list, node.returns), [], None
                probes.visit(node)
                node.decorator_list, node.returns = outside
            flags = __future__.annotations.compiler_flag if postponed else 0
            code = compile(ast.fix_missing_locations(tree), filename, "exec", flags, dont_inherit=True)
            found.update({_identity(each): each for each in code.co_consts if _is_definition(each)})
        return found

    def _rewrite(self, path: str, code: CodeType) -> CodeType:
        own = self._replacements.get(path, {})
        return code.replace(co_consts=tuple(own.get(_identity(each), each) for each in code.co_consts))

    def begin(self, steps: int, *, stops: bool) -> None:
        """Once `steps` are spent, the call is stopped, or goes on with less of it recorded."""
        self.steps, self._stops = steps, stops
        self.hits: dict[int, int] = {}
        self._latest: dict[int, Any] = {}
        self._operands: dict[tuple[int, int], tuple[Any, Any]] = {}

    def arrive(self, site: int, value: Any = True) -> Any:
        self.hits[site] = self.hits.get(site, 0) + 1
        self.steps -= 1
        if self.steps < 0 and self._stops:
            raise OutOfSteps
        return value

    def decide(self, site: int, value: Any) -> bool:
        outcome = bool(value)
        return bool(self.arrive(site + outcome, outcome))

    def left(self, site: int, value: Any) -> Any:
        self._latest[site] = value
        return value

    def right(self, site: int, value: Any) -> Any:
        if self.steps < 0:
            return value
        one, other = self._latest.get(site), value
        self._latest[site] = value
        if type(one).__name__ in _NUMBERS and type(other).__name__ in _NUMBERS:
            self._numbers(site, one, other)
        elif type(one) is str and type(other) in (str, list, tuple, set, frozenset, dict):
            wanted = other if type(other) is str else next(iter(other), None)
            if type(wanted) is str and len(one) + len(wanted) < 200:
                self._operands[site, 8 + (one == wanted)] = one, wanted
        return value

    def _numbers(self, site: int, one: Any, other: Any) -> None:
        one, other = (
            each if type(each) is int or str(each) == "sNaN" else float(each) for each in (one, other)
        )
        if (
            type(one) in (int, float)
            and type(other) in (int, float)
            and abs(one) < 1e30
            and abs(other) < 1e30
        ):
            gap = one - other
            closeness = (min(int(abs(gap)).bit_length(), 6) + 1) * ((gap > 0) - (gap < 0))
            self._operands[site, closeness] = one, other

    def news(self) -> dict[str, Any]:
        """What no earlier call of the run met: sites (`b`), how often (`n`), how close comparisons came (`c`)."""
        met = {(site, min(count.bit_length(), 5)) for site, count in self.hits.items()}
        counts, closeness = met - self._seen, {("c", *each) for each in self._operands} - self._seen
        if not counts and not closeness:
            return {}
        self._seen |= counts | closeness
        features = [f"n{site}:{count}" for site, count in counts] + [f"c{a}:{b}" for _, a, b in closeness]
        operands = [pair for pair in self._operands.values() if all(map(_is_storable, pair))][:40]
        return {"sites": list(self.hits), "features": features, "operands": operands}


_NUMBERS = ("int", "float", "Decimal")


def _is_storable(value: Any) -> bool:
    return (
        type(value) is not str or value.isascii() or not any("\ud800" <= each <= "\udfff" for each in value)
    )


def _is_definition(constant: Any) -> bool:
    name = _identity(constant)[0]
    return not name.startswith("<") or name.startswith("<generic")


def _identity(constant: Any) -> tuple[str, int]:
    return (constant.co_name, constant.co_firstlineno) if isinstance(constant, CodeType) else ("<", 0)
