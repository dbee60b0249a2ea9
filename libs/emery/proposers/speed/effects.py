"""What code reads and what it may change. Aliases aren't followed: trials and the proof cover that gap."""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator

from emery.proposers.rewriting.source import Function, Source

_PURE_FUNCTIONS = set(
    """abs all any bin bool chr dict divmod enumerate filter float format frozenset hex int isinstance len list
    map max min oct ord pow range repr reversed round set sorted str sum tuple zip Counter defaultdict deque
    sqrt isqrt gcd floor ceil log deepcopy ValueError TypeError KeyError IndexError""".split()  # noqa: SIM905
)
_PURE_METHODS = {
    *dir(str),
    *dir(frozenset),
    *dir(int),
    "get",
    "keys",
    "values",
    "items",
    "most_common",
    "decode",
}
_PURE_METHODS |= {
    "match",
    "fullmatch",
    "search",
    "findall",
    "sub",
    "group",
    "groups",
    "strptime",
    "hexdigest",
}
_PURE_MODULES = {"math", "re", "json", "statistics", "itertools", "hashlib", "string", "copy", "unicodedata"}
_GROWING = {"append", "add", "extend", "insert", "appendleft", "setdefault", "update", "remove", "discard"}

_DEEPEST_CALLS = 10

Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


def names_in(*nodes: ast.AST) -> set[str]:
    return {each.id for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name)}


def uses_of(name: str, *nodes: ast.AST) -> list[ast.Name]:
    return [
        each for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name) and each.id == name
    ]


def copies_of(node: ast.expr, site: ast.stmt) -> list[ast.expr]:
    text = ast.unparse(node)
    alike = (each for each in ast.walk(site) if isinstance(each, ast.expr) and type(each) is type(node))
    return [each for each in alike if ast.unparse(each) == text]


def free_names(node: ast.AST) -> set[str]:
    """Leaves out what the expression's own comprehensions and lambdas bind."""
    parts = list(ast.walk(node))
    targets = (each.target for each in parts if isinstance(each, ast.comprehension))
    return names_in(node) - names_in(*targets) - {each.arg for each in parts if isinstance(each, ast.arg)}


def _root(node: ast.AST) -> str:
    while isinstance(node, ast.Attribute | ast.Subscript | ast.Call):
        node = node.func if isinstance(node, ast.Call) else node.value
    return node.id if isinstance(node, ast.Name) else ""


class Effects:
    def __init__(self, source: Source) -> None:
        functions = [node for node in source.nodes if isinstance(node, Function)]
        self._functions = {function.name: function for function in functions}
        self._changed: dict[ast.AST, set[str]] = {}
        self.pure_functions = set(self._functions)
        self._impure_writes: dict[str, set[str]] = defaultdict(set)
        rounds = 0
        while impure := {
            name for name in self.pure_functions if not self._keeps_to_itself(self._functions[name])
        }:
            rounds += 1
            self.pure_functions = self.pure_functions - impure if rounds < _DEEPEST_CALLS else set()
        for name in self._functions.keys() - self.pure_functions:
            self._impure_writes[name] = self._outside_writes(self._functions[name])

    def is_pure(self, node: ast.AST) -> bool:
        return not any(
            isinstance(each, ast.Await | ast.Yield | ast.YieldFrom | ast.NamedExpr)
            or (isinstance(each, ast.Call) and not self._is_pure_call(each))
            for each in ast.walk(node)
        )

    def changed(self, node: ast.AST) -> set[str]:
        """Names that the code binds, or whose objects it may alter."""
        if node not in self._changed:
            bound = {each.id for each in ast.walk(node) if isinstance(each, ast.Name) and not _is_read(each)}
            bound |= {each.arg for each in ast.walk(node) if isinstance(each, ast.arg)}
            self._changed[node] = bound | set(self.altered(ast.walk(node)))
        return self._changed[node]

    def altered(self, nodes: Iterable[ast.AST]) -> Iterator[str]:
        for node in nodes:
            if isinstance(node, ast.Subscript | ast.Attribute) and not _is_read(node):
                yield _root(node)
            elif isinstance(node, ast.Call) and not self._is_pure_call(node):
                yield _root(node.func)
                yield from self._impure_writes.get(_root(node.func), ())
                if getattr(node.func, "attr", None) not in _GROWING:
                    arguments = (*node.args, *(keyword.value for keyword in node.keywords))
                    yield from (_root(each) for each in arguments if not isinstance(each, ast.Call))

    def _is_pure_call(self, call: ast.Call) -> bool:
        match call.func:
            case ast.Name(id=name):
                return name in (self.pure_functions if name in self._functions else _PURE_FUNCTIONS)
            case ast.Attribute(value=ast.Name(id=module)) if module in _PURE_MODULES:
                return True
            case ast.Attribute(attr=method):
                return method in _PURE_METHODS
        return False

    def _keeps_to_itself(self, function: Function) -> bool:
        lazy = any(isinstance(each, ast.Yield | ast.YieldFrom) for each in ast.walk(function))
        return isinstance(function, ast.FunctionDef) and not lazy and not self._outside_writes(function)

    def _outside_writes(self, function: Function) -> set[str]:
        parts = [each for statement in function.body for each in ast.walk(statement)]
        own = {each.id for each in parts if isinstance(each, ast.Name) and not _is_read(each)}
        shared = {
            name for each in parts if isinstance(each, ast.Global | ast.Nonlocal) for name in each.names
        }
        return shared | (set(self.altered(parts)) - own - {""})


def _is_read(node: ast.Name | ast.Subscript | ast.Attribute) -> bool:
    return isinstance(node.ctx, ast.Load)
