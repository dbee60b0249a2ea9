"""A definition as a flat list of statements, so that two versions can be lined up."""

import ast
import hashlib
from collections.abc import Iterator
from typing import NamedTuple

from emery.proof.syntax import Function, describe, is_docstring, parameters, walk

_BLOCKS = ("body", "handlers", "cases", "orelse", "finalbody")
_Jump = ast.Return | ast.Raise | ast.Break | ast.Continue
_Scope = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


class Statement(NamedTuple):
    """Of a compound statement, only the head."""

    first: int
    last: int
    mark: str
    """Equal for the same statement in the same position, whatever its layout."""
    nodes: list[ast.AST]
    sets: frozenset[str] = frozenset()
    is_dead: bool = False
    """It follows a `return` or the like, so no input can reach it."""

    @property
    def words(self) -> set[str]:
        """The names and attributes that it reads, and the files that it names."""
        return {word for node in self.nodes if (word := _word(node))}


def statements_of(root: ast.AST, *, with_methods: bool = True) -> Iterator[Statement]:
    pending: list[tuple[ast.AST, str, bool]] = [(root, "", False)]
    while pending:
        node, place, is_dead = pending.pop()
        if is_docstring(node) or (not with_methods and place and isinstance(node, Function | ast.ClassDef)):
            continue
        yield _head(node, place)._replace(is_dead=is_dead)
        for name, default in parameters(node).items() if isinstance(node, Function) else ():
            if default is not None:
                nodes = list(walk(default))
                yield Statement(
                    default.lineno, default.lineno, _mark(f"{place}{name}=", nodes), nodes, frozenset([name])
                )
        for block in reversed(_BLOCKS):
            body = list(enumerate(getattr(node, block, [])))
            end = next((at for at, each in body if isinstance(each, _Jump)), len(body))
            pending += [(each, f"{place}{block}.", is_dead or at > end) for at, each in reversed(body)]


def _head(node: ast.AST, place: str) -> Statement:
    values = [value for name, value in ast.iter_fields(node) if name not in _BLOCKS]
    flat = [each for value in values for each in (value if isinstance(value, list) else [value])]
    nodes = [part for each in flat if isinstance(each, ast.AST) for part in walk(each)]
    own = f"{place}{type(node).__name__}{[each for each in flat if not isinstance(each, ast.AST)]}"
    lines = [
        getattr(each, name) for each in nodes for name in ("lineno", "end_lineno") if hasattr(each, name)
    ]
    lines += [node.lineno] if hasattr(node, "lineno") else []
    stored = [each for each in nodes if isinstance(getattr(each, "ctx", None), ast.Store)]
    sets = {each.attr if isinstance(each, ast.Attribute) else root_of(each) for each in stored}
    head = [node] if isinstance(node, ast.ExceptHandler) else []
    return Statement(min(lines), max(lines), _mark(own, nodes), head + nodes, frozenset(filter(None, sets)))


def _mark(own: str, nodes: list[ast.AST]) -> str:
    return hashlib.sha256(ascii([own, *map(describe, nodes)]).encode()).hexdigest()[:20]


def _word(node: ast.AST) -> str | None:
    if isinstance(node, ast.Name | ast.Attribute):
        return (
            None if isinstance(node.ctx, ast.Store) else node.id if isinstance(node, ast.Name) else node.attr
        )
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str) and "." in node.value
    return str(node.value).rpartition("/")[2] if is_text and isinstance(node, ast.Constant) else None


def root_of(node: ast.AST) -> str | None:
    """`a` for `a.b[c].d()`."""
    while isinstance(node, ast.Attribute | ast.Subscript | ast.Call):
        node = node.func if isinstance(node, ast.Call) else node.value
    return node.id if isinstance(node, ast.Name) else None


def free_names(root: ast.AST) -> set[str]:
    """The names that it takes from its module."""
    found: set[str] = set()
    pending: list[tuple[ast.AST, frozenset[str]]] = [(root, frozenset())]
    while pending:
        node, bound = pending.pop()
        if isinstance(node, ast.Name) and node.id not in bound:
            found.add(node.id)
        inside = bound | _bound_in(node) if isinstance(node, _Scope) else bound
        body = getattr(node, "body", None)
        for child in ast.iter_child_nodes(node):
            is_inside = child is body or (isinstance(child, ast.stmt) and isinstance(body, list))
            pending.append((child, inside if is_inside else bound))
    return found


def _bound_in(scope: _Scope) -> frozenset[str]:
    names = {each.arg for each in ast.iter_child_nodes(scope.args) if isinstance(each, ast.arg)}
    declared: set[str] = set()
    pending: list[ast.AST] = list(scope.body) if isinstance(scope.body, list) else [scope.body]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names.add(node.id)
        elif isinstance(node, ast.Global):
            declared.update(node.names)
        elif isinstance(node, Function | ast.ClassDef):
            names.add(node.name)
        elif not isinstance(node, ast.Lambda):
            pending += ast.iter_child_nodes(node)
    return frozenset(names - declared)
