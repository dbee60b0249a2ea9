"""Reads untrusted source. Nothing here compiles or runs it, or recurses over it."""

import ast
import json
import symtable
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

from emery.events.values import MAX_CODE_BYTES, Json
from emery.proof.values import is_number

MAX_FILE_BYTES = 2 * 1024 * 1024
"""Of a module in a tree that isn't the entry point's."""
Function = ast.FunctionDef | ast.AsyncFunctionDef
# Neither the warning filters nor Python 3.11's count of the tree's depth survive two parses at once.
_parsing = threading.Lock()


class BadModule(ValueError):
    """The message is a sentence that names the fault."""


class Module(NamedTuple):
    tree: ast.Module
    symbols: symtable.SymbolTable


@lru_cache(maxsize=8)
def parse(code: str) -> Module:
    """The result is shared, so don't change it."""
    if len(code) > MAX_CODE_BYTES:
        raise BadModule("The code is longer than 256 KiB.")
    tree = syntax_tree(code)
    with _reading():
        return Module(tree, symtable.symtable(code, "<skill>", "exec"))


@lru_cache(maxsize=8)
def syntax_tree(code: str) -> ast.Module:
    if len(code) > MAX_FILE_BYTES:
        raise BadModule("The file is longer than 2 MiB.")
    with _reading():
        return ast.parse(code)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with _parsing, warnings.catch_warnings(action="ignore"):
            yield
    except SyntaxError as error:
        line = f" on line {error.lineno}" if error.lineno else ""
        raise BadModule(f"The code has a syntax error{line}: {error.msg}.") from None
    except (RecursionError, MemoryError):
        raise BadModule("The code is nested too deeply to parse.") from None
    except ValueError as error:
        raise BadModule(f"The code is not valid source text: {error}.") from None


def entry_function(code: str, entry_point: str) -> Function:
    """`entry_point` may be `Class.method`. A property's is its getter."""
    found: ast.AST | None = parse(code).tree
    *owners, name = entry_point.split(".")
    for owner in owners:
        found = found and _last_defined(found, owner, ast.ClassDef)
    found = found and _last_defined(found, name, Function)
    if not isinstance(found, Function):
        raise BadModule(
            f"The code defines no {'method' if owners else 'top-level function'} `{entry_point}`."
        )
    return found


def _last_defined(scope: ast.AST, name: str, kind: Any) -> ast.AST | None:
    found = None
    pending = list(ast.iter_child_nodes(scope))[::-1]
    while pending:
        node = pending.pop()
        if isinstance(node, Function | ast.ClassDef):
            is_accessor = any(
                getattr(each, "attr", "") in ("setter", "deleter") for each in node.decorator_list
            )
            found = node if node.name == name and isinstance(node, kind) and not is_accessor else found
        elif not isinstance(node, ast.expr):
            pending.extend(reversed(list(ast.iter_child_nodes(node))))
    return found


def parameters(function: Function) -> dict[str, ast.expr | None]:
    """Each named parameter, with its default."""
    spec = function.args
    positional = spec.posonlyargs + spec.args
    defaults = [None] * (len(positional) - len(spec.defaults)) + spec.defaults + spec.kw_defaults
    return {each.arg: default for each, default in zip(positional + spec.kwonlyargs, defaults, strict=True)}


def is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(getattr(node.value, "value", None), str)


def walk(root: ast.AST) -> Iterator[ast.AST]:
    """Every node but docstrings, depth first."""
    pending = [root]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(child for child in ast.iter_child_nodes(node) if not is_docstring(child))


def describe(node: ast.AST) -> str:
    """The node without its children, its place and its docstring."""
    fields = (_field(value) for name, value in ast.iter_fields(node) if name != "kind")
    return f"{type(node).__name__}({','.join(fields)})"


def _field(value: object) -> str:
    if isinstance(value, list):
        return str([_field(each) for each in value if not is_docstring(each)])
    if isinstance(value, ast.AST):
        return "node"
    return hex(value) if type(value) is int else repr(value)  # repr refuses very long integers


def constants(code: str) -> list[str | int | float]:
    """The texts and numbers that the code spells out."""
    nodes = (node for node in walk(parse(code).tree) if isinstance(node, ast.Constant))
    values = (value for node in nodes for value in literal(node))
    return [value for value in values if isinstance(value, str) or (is_number(value) and abs(value) < 1e30)]


def literal(node: ast.AST) -> list[Json]:
    """The plain JSON value that the node spells out, or nothing."""
    try:
        return [json.loads(json.dumps(ast.literal_eval(node), allow_nan=False, ensure_ascii=False).encode())]
    except (ValueError, TypeError, RecursionError, OverflowError):
        return []


def outside_names(code: str) -> set[str]:
    """What the code takes from outside, by dotted name, however it is imported: `os.system`."""
    tree, symbols = parse(code)
    origins = {name: f"builtins.{name}" for name in _unbound_names(symbols)}
    names = set(origins.values())
    nodes = list(walk(tree))
    for node in nodes:
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
            for alias in node.names:
                top = alias.name.partition(".")[0]
                origins[alias.asname or top] = alias.name if alias.asname else top
        elif isinstance(node, ast.ImportFrom):
            imported = {alias.asname or alias.name: f"{node.module}.{alias.name}" for alias in node.names}
            origins.update(imported)
            names.update(imported.values())
    starred = [name.removesuffix("*") for name in names if name.endswith(".*")]
    names.update(module + name for module in starred[:20] for name in origins)
    names.update(filter(None, (_dotted(node, origins) for node in nodes)))
    return names


def _dotted(node: ast.AST, origins: dict[str, str]) -> str | None:
    match node:
        case ast.Attribute(ast.Name(root), name) | ast.Call(
            ast.Name("getattr"), [ast.Name(root), ast.Constant(str(name)), *_]
        ) if root in origins:
            return f"{origins[root]}.{name}"
        case ast.Attribute(ast.Attribute(ast.Name(root), middle), name) if root in origins:
            return f"{origins[root]}.{middle}.{name}"
        case ast.Attribute(ast.Call(ast.Name("__import__"), [ast.Constant(str(module)), *_]), name):
            return f"{module}.{name}"
        case ast.Call(
            ast.Name("__import__" | "import_module") | ast.Attribute(attr="import_module"),
            [ast.Constant(str(module)), *_],
        ):
            return module
    return None


def _unbound_names(module: symtable.SymbolTable) -> set[str]:
    bound = {each.get_name() for each in module.get_symbols() if each.is_assigned() or each.is_imported()}
    used: set[str] = set()
    scopes = [module]
    while scopes:
        scope = scopes.pop()
        used.update(s.get_name() for s in scope.get_symbols() if s.is_referenced() and s.is_global())
        scopes.extend(scope.get_children())
    return used - bound
