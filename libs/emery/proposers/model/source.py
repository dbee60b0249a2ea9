"""A module as a list of top-level pieces, which keep their own text and can be moved or dropped."""

import ast
import symtable
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

Function = ast.FunctionDef | ast.AsyncFunctionDef
Definition = Function | ast.ClassDef
Import = ast.Import | ast.ImportFrom


class Unusable(Exception):
    """A reply gives no candidate. The message is for the model's next try."""


@dataclass(frozen=True, eq=False)
class Piece:
    lead: str
    """The blank lines and comments above the statement."""
    text: str

    @cached_property
    def node(self) -> ast.stmt:
        return ast.parse(self.text).body[0]

    @cached_property
    def binds(self) -> set[str]:
        symbols = self._scope.get_symbols()
        return {symbol.get_name() for symbol in symbols if symbol.is_assigned() or symbol.is_imported()}

    @cached_property
    def writes(self) -> set[str]:
        """The names that it binds or, like `TABLE[0] = 1` and `TABLE.sort()`, fills in."""
        return self.binds if isinstance(self.node, Definition) else self.binds | set(_filled(self.node))

    @cached_property
    def uses(self) -> set[str]:
        return set(_global_names(self._scope))

    @cached_property
    def _scope(self) -> symtable.SymbolTable:
        return symtable.symtable(self.text, "<skill>", "exec")

    def below(self, blank_lines: int) -> "Piece":
        return replace(self, lead="\n" * blank_lines + self.lead.lstrip("\n"))


def parse(code: str) -> ast.Module | None:
    try:
        return ast.parse(code)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def split(code: str) -> tuple[list[Piece], str]:
    """The pieces, and the comments after the last one."""
    lines = [f"{line}\n" for line in code.removesuffix("\n").split("\n")]
    pieces: list[Piece] = []
    done = 0
    for node in ast.parse(code).body:
        start = min(part.lineno for part in [node, *getattr(node, "decorator_list", [])]) - 1
        end = node.end_lineno or node.lineno
        if start < done:  # It follows a semicolon.
            pieces[-1] = replace(pieces[-1], text=pieces[-1].text + "".join(lines[done:end]))
        else:
            pieces.append(Piece("".join(lines[done:start]), "".join(lines[start:end])))
        done = end
    return pieces, "".join(lines[done:])


def join(pieces: Iterable[Piece]) -> str:
    return "".join(piece.lead + piece.text for piece in pieces).lstrip("\n")


def bound(pieces: Iterable[Piece]) -> set[str]:
    return {name for piece in pieces for name in piece.binds}


def imported(pieces: Iterable[Piece]) -> set[str]:
    return bound(piece for piece in pieces if isinstance(piece.node, Import))


def used(pieces: Iterable[Piece]) -> set[str]:
    """The names that some piece needs from another."""
    return {name for piece in pieces for name in piece.uses - piece.binds}


def docstring(node: ast.stmt) -> ast.stmt | None:
    return node.body[0] if isinstance(node, Definition) and ast.get_docstring(node) else None


def _global_names(scope: symtable.SymbolTable) -> Iterator[str]:
    for symbol in scope.get_symbols():
        if symbol.is_referenced() and (scope.get_type() == "module" or symbol.is_global()):
            yield symbol.get_name()
    for child in scope.get_children():
        yield from _global_names(child)


def _filled(statement: ast.stmt) -> Iterator[str]:
    for node in ast.walk(statement):
        match node:
            case (
                ast.Subscript(value=target, ctx=ast.Store())
                | ast.Attribute(value=target, ctx=ast.Store())
                | ast.Expr(value=ast.Call(func=ast.Attribute(value=target)))
            ):
                while isinstance(target, ast.Subscript | ast.Attribute):
                    target = target.value
                if isinstance(target, ast.Name):
                    yield target.id
