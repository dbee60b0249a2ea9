"""What a name refers to: a local, an import, a built-in or a function of the module."""

import ast
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from emery.proposers.rewriting.source import Definition, Edit, Function, Source

Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp

_PLAIN_DECORATORS = {"staticmethod", "classmethod", "property", "functools.cache", "functools.lru_cache"}


def names_in(*nodes: ast.AST) -> set[str]:
    return {each.id for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name)}


def uses_of(name: str, *nodes: ast.AST) -> list[ast.Name]:
    return [
        each for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name) and each.id == name
    ]


def bound_in(*nodes: ast.AST) -> set[str]:
    return {name for node in nodes for each in ast.walk(node) if (name := _bound_by(each))}


def free_names(node: ast.AST) -> set[str]:
    """Leaves out what the code itself binds."""
    return names_in(node) - bound_in(node)


def is_path(node: ast.AST) -> bool:
    """A name, or a chain of attributes from one."""
    return isinstance(node, ast.Name) or (isinstance(node, ast.Attribute) and is_path(node.value))


def _bound_by(node: ast.AST) -> str | None:
    match node:
        case ast.Name(name, ast.Store() | ast.Del()) | ast.arg(name):
            return name
        case ast.alias(name, other):
            return other or name.partition(".")[0]
    named = isinstance(node, Definition | ast.ExceptHandler | ast.MatchAs | ast.MatchStar)
    return getattr(node, "name", None) if named else None


def _own_nodes(scope: ast.AST) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(scope):
        yield child
        if not isinstance(child, Definition):
            yield from _own_nodes(child)


class Names:
    """A scope is read when it is first asked about. Comprehensions and lambdas count as part of theirs."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._scopes: dict[ast.AST, dict[str, list[ast.AST]]] = {}

    @cached_property
    def shared(self) -> set[str]:
        """Names that some function declares `global` or `nonlocal`."""
        declarations = (each for each in self._source.nodes if isinstance(each, ast.Global | ast.Nonlocal))
        return {name for each in declarations for name in each.names}

    def scope_of(self, name: str, near: ast.AST) -> ast.AST:
        functions = (each for each in self._source.ancestors(near) if isinstance(each, Function))
        return next((each for each in functions if name in self._bound(each)), self._source.tree)

    def bindings(self, name: str, near: ast.AST) -> list[ast.AST]:
        return self._bound(self.scope_of(name, near)).get(name, [])

    def is_local(self, node: ast.Name) -> bool:
        """It belongs to the function it stands in, and no other can bind it."""
        return node.id not in self.shared and self.scope_of(node.id, node) is self._source.function(node)

    def uses(self, node: ast.Name) -> list[ast.Name]:
        scope = self.scope_of(node.id, node)
        return [
            each
            for each in self._by_name[node.id]
            if scope in self._source.ancestors(each) and self.scope_of(each.id, each) is scope
        ]

    def mentions(self, name: str) -> list[ast.Name]:
        """Every name of this spelling, in any scope."""
        return self._by_name[name]

    def assigned(self, target: ast.AST) -> ast.expr | None:
        """The value of a plain assignment to this target, or its part in `a, b = x, y`."""
        match self._source.parents[target]:
            case ast.Tuple(targets) as whole if isinstance(values := self.assigned(whole), ast.Tuple):
                if not any(isinstance(each, ast.Starred) for each in (*targets, *values.elts)):
                    return dict[ast.AST, ast.expr](zip(targets, values.elts, strict=False)).get(target)
            case ast.Assign([only], value) | ast.AnnAssign(only, _, value) if only is target:
                return value
        return None

    def qualified(self, node: ast.AST) -> str:
        """`re.sub`, however it was imported, or `len` for the built-in. Empty for anything else."""
        if isinstance(node, ast.Attribute):
            return (owner := self.qualified(node.value)) and f"{owner}.{node.attr}"
        if not isinstance(node, ast.Name):
            return ""
        origins = {self._origin(each) for each in self.bindings(node.id, node)} or {node.id}
        return origins.pop() if len(origins) == 1 else ""

    def reference(self, qualified: str, near: ast.AST) -> tuple[str, tuple[Edit, ...]] | None:
        """How to write `module.member` in or above `near`, with any import that it takes."""
        source, (module, _, member) = self._source, qualified.partition(".")
        for name, (binding, *others) in self._bound(source.tree).items():
            if (origin := self._origin(binding)) in (module, qualified) and not others:
                statement = source.statement(binding)
                ready = statement in source.tree.body and statement.lineno < source.top(near).lineno
                if ready and self.bindings(name, near) == [binding]:
                    return name if origin == qualified else f"{name}.{member}", ()
        if all(self._origin(each) == module for each in self.bindings(module, near)):
            taken = any(self._origin(each) != module for each in self._bound(source.tree).get(module, []))
            return None if taken else (qualified, source.importing(module))
        return None

    def function(self, node: ast.AST) -> Function | None:
        """The module's own function that `name` or `self.name` is sure to mean."""
        found: list[ast.AST] = []
        if isinstance(node, ast.Name) and node.id not in self.shared:
            found = self.bindings(node.id, node)
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("self", "cls"):
            classes = [each for each in self._source.ancestors(node) if isinstance(each, ast.ClassDef)]
            found = [each for owner in classes[:1] for each in self._overloads(owner, node.attr)]
        match found:
            case [ast.FunctionDef() | ast.AsyncFunctionDef() as function]:
                wrappers = {self.qualified(getattr(each, "func", each)) for each in function.decorator_list}
                return function if wrappers <= _PLAIN_DECORATORS else None
        return None

    @cached_property
    def properties(self) -> dict[str, list[Function]]:
        found = defaultdict(list)
        for each in (member for owner in self._classes for member in owner.body):
            if isinstance(each, Function) and names_in(*each.decorator_list) & {"property", each.name}:
                found[each.name].append(each)
        return dict(found)

    def _overloads(self, owner: ast.ClassDef, name: str) -> list[ast.AST]:
        """A class's own member, and those of its heirs that replace it."""
        family = [owner]
        for each in self._classes:
            if each is not owner and names_in(*each.bases) & {known.name for known in family}:
                family.append(each)
        members = [self._bound(each).get(name, []) for each in family]
        return [each for found in members for each in found] if members[0] else []

    @cached_property
    def _classes(self) -> list[ast.ClassDef]:
        return [each for each in self._source.nodes if isinstance(each, ast.ClassDef)]

    @cached_property
    def _by_name(self) -> dict[str, list[ast.Name]]:
        found = defaultdict(list)
        for each in self._source.nodes:
            if isinstance(each, ast.Name):
                found[each.id].append(each)
        return found

    def _bound(self, scope: ast.AST) -> dict[str, list[ast.AST]]:
        if scope not in self._scopes:
            self._scopes[scope] = {}
            for node in _own_nodes(scope):
                if name := _bound_by(node):
                    self._scopes[scope].setdefault(name, []).append(node)
        return self._scopes[scope]

    def _origin(self, binding: ast.AST) -> str:
        match self._source.parents[binding], binding:
            case ast.Import(), ast.alias(name, other):
                return name if other else name.partition(".")[0]
            case ast.ImportFrom(module, _, 0), ast.alias(name):
                return f"{module}.{name}"
        return ""
