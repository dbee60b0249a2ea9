"""Reads untrusted source. Nothing here compiles or runs it, or recurses over it."""

import ast
import json
import symtable
import threading
import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from emery.events.values import MAX_CODE_BYTES, Json
from emery.proof.values import is_number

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
    try:
        with _parsing, warnings.catch_warnings(action="ignore"):
            return Module(ast.parse(code), symtable.symtable(code, "<skill>", "exec"))
    except SyntaxError as error:
        line = f" on line {error.lineno}" if error.lineno else ""
        raise BadModule(f"The code has a syntax error{line}: {error.msg}.") from None
    except (RecursionError, MemoryError):
        raise BadModule("The code is nested too deeply to parse.") from None
    except ValueError as error:
        raise BadModule(f"The code is not valid source text: {error}.") from None


def entry_function(code: str, entry_point: str) -> Function:
    found = None
    pending: list[ast.AST] = [parse(code).tree]
    while pending:
        node = pending.pop()
        if isinstance(node, Function):
            found = node if node.name == entry_point else found
        elif not isinstance(node, ast.ClassDef | ast.expr):
            pending.extend(reversed(list(ast.iter_child_nodes(node))))
    if found is None:
        raise BadModule(f"The code defines no top-level function `{entry_point}`.")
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
