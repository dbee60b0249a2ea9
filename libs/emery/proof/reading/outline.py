"""The definitions of one module, and what each of them uses."""

import ast
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from emery.proof.reading.statements import Statement, free_names, root_of, statements_of
from emery.proof.syntax import BadModule, Function, is_docstring, syntax_tree, walk

LOOSE = "<module>"
"""The name of the statements that define nothing."""
_MUTATORS = {
    "append",
    "appendleft",
    "add",
    "update",
    "pop",
    "setdefault",
    "extend",
    "clear",
    "remove",
    "insert",
}
_MUTATORS |= {"discard", "popitem", "popleft", "sort", "reverse"}


@dataclass(eq=False)
class Definition:
    """A function, a method, a class without its methods, a variable or an imported name."""

    path: str
    name: str
    nodes: list[ast.AST] = field(default_factory=list)
    """More than one if it is defined twice, or changed later in the module."""
    spans: list[tuple[int, int]] = field(default_factory=list)
    """For each node, the lines of the top-level statement that holds it."""
    text: str = ""

    @property
    def key(self) -> tuple[str, str]:
        return self.path, self.name

    @property
    def is_function(self) -> bool:
        return any(isinstance(each, Function) for each in self.nodes)

    @property
    def is_class(self) -> bool:
        return any(isinstance(each, ast.ClassDef) for each in self.nodes)

    @property
    def is_private(self) -> bool:
        return any(part.startswith("_") and not part.endswith("__") for part in self.name.split("."))

    @cached_property
    def statements(self) -> list[Statement]:
        return [
            each
            for node in self.nodes
            for each in statements_of(node, with_methods=not isinstance(node, ast.ClassDef))
        ]

    @cached_property
    def parts(self) -> list[ast.AST]:
        return [node for each in self.statements for node in each.nodes]

    @cached_property
    def names(self) -> set[str]:
        """Of its module. Hints in quotes count."""
        functions = [each for each in self.nodes if isinstance(each, Function)]
        if len(functions) < len(self.nodes):
            return {each.id for each in self.parts if isinstance(each, ast.Name)}
        hints = [each.annotation for each in self.parts if isinstance(each, ast.arg)]
        quoted = {
            each.value for each in hints if isinstance(each, ast.Constant) and isinstance(each.value, str)
        }
        return quoted.union(*map(free_names, functions))

    @cached_property
    def attributes(self) -> set[tuple[str | None, str]]:
        """Each with the name that it is taken from, if it is taken from one."""
        return {(root_of(each.value), each.attr) for each in self.parts if isinstance(each, ast.Attribute)}

    @cached_property
    def imports(self) -> list[ast.Import | ast.ImportFrom]:
        roots = [each for each in self.nodes if not isinstance(each, ast.ClassDef)]
        return [
            each for root in roots for each in ast.walk(root) if isinstance(each, ast.Import | ast.ImportFrom)
        ]

    @cached_property
    def changes(self) -> set[str]:
        """The names of its module that it rebinds or changes in place."""
        roots = (root_of(each) for each in self.parts if _is_a_change(each))
        return self.names.intersection(roots)

    @cached_property
    def changed_attributes(self) -> set[str]:
        """The attributes, of any object, that it sets or changes in place."""
        chains = (walk(each) for each in self.parts if _is_a_change(each))
        return {each.attr for chain in chains for each in chain if isinstance(each, ast.Attribute)}

    def is_like(self, other: "Definition") -> bool:
        return self.text == other.text or [s.mark for s in self.statements] == [
            s.mark for s in other.statements
        ]


def _is_a_change(node: ast.AST) -> bool:
    is_mutator = isinstance(node, ast.Attribute) and node.attr in _MUTATORS
    return is_mutator or isinstance(getattr(node, "ctx", None), ast.Store | ast.Del)


Outline = dict[str, Definition]


@lru_cache(maxsize=48)
def outline_of(path: str, source: str) -> Outline:
    """Empty if it doesn't parse. `*` holds the imports of all of a module's names. It is shared: don't change it."""
    try:
        body = syntax_tree(source).body
    except BadModule:
        return {}
    reader = _Reader(path, source)
    for statement in body:
        reader.span = (_first_line(statement), statement.end_lineno or statement.lineno)
        reader.read(statement)
    return reader.found


class _Reader:
    def __init__(self, path: str, source: str) -> None:
        self.path, self.lines = path, source.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        self.found: Outline = {}
        self.span = (0, 0)

    def read(self, node: ast.stmt, conditions: tuple[ast.expr, ...] = ()) -> None:
        if isinstance(node, Function | ast.ClassDef):
            self._define(node, node.name, conditions)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                alone = (
                    ast.Import([alias])
                    if isinstance(node, ast.Import)
                    else ast.ImportFrom(node.module, [alias], node.level)
                )
                self._add(
                    alias.asname or alias.name.partition(".")[0], ast.copy_location(alone, node), conditions
                )
        elif isinstance(node, ast.If | ast.Try) and not _is_main_guard(node):
            conditions += (node.test,) if isinstance(node, ast.If) else ()
            handled = [each for handler in getattr(node, "handlers", []) for each in handler.body]
            for each in [*node.body, *handled, *node.orelse, *getattr(node, "finalbody", [])]:
                self.read(each, conditions)
        elif not is_docstring(node) and not isinstance(node, ast.Pass):
            for name in self._owners(node) or [LOOSE]:
                self._add(name, node, conditions)

    def _define(self, node: Function | ast.ClassDef, name: str, conditions: tuple[ast.expr, ...]) -> None:
        self._add(name, node, conditions)
        for member in node.body if isinstance(node, ast.ClassDef) else ():
            if isinstance(member, Function | ast.ClassDef):
                self._define(member, f"{name}.{member.name}", ())

    def _owners(self, node: ast.stmt) -> set[str]:
        """The names that a statement binds or changes."""
        if _is_main_guard(node):
            return set()
        calls = [each.value for each in ast.walk(node) if isinstance(each, ast.Expr)]
        methods = [each for each in calls if isinstance(getattr(each, "func", None), ast.Attribute)]
        stored = [each for each in ast.walk(node) if isinstance(getattr(each, "ctx", None), ast.Store)]
        loops = {
            id(each)
            for loop in ast.walk(node)
            if isinstance(loop, ast.comprehension)
            for each in ast.walk(loop.target)
        }
        roots = {root_of(each) for each in [*methods, *stored] if id(each) not in loops}
        return {name for name in roots if name and not (name in self.found and self.found[name].imports)}

    def _add(self, name: str, node: ast.stmt, conditions: tuple[ast.expr, ...]) -> None:
        definition = self.found.setdefault(name, Definition(self.path, name))
        for each in [*(ast.copy_location(ast.Expr(test), test) for test in conditions), node]:
            definition.nodes.append(each)
            definition.spans.append(self.span)
            definition.text += "\n".join(self.lines[_first_line(each) - 1 : each.end_lineno])


def _first_line(node: ast.stmt) -> int:
    return min(each.lineno for each in [node, *getattr(node, "decorator_list", [])])


def _is_main_guard(node: ast.stmt) -> bool:
    return isinstance(node, ast.If) and getattr(getattr(node.test, "left", None), "id", None) == "__name__"
