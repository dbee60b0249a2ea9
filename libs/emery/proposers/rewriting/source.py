"""A module's text beside its syntax tree. Edits replace spans of the text, so comments and layout survive."""

import ast
import re
import sys
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, takewhile
from typing import NamedTuple

from emery.proposers.rewriting.precedence import Level, level_needed, level_of

Located = ast.expr | ast.stmt | ast.keyword
Function = ast.FunctionDef | ast.AsyncFunctionDef
Definition = Function | ast.ClassDef


class Edit(NamedTuple):
    start: int
    end: int
    text: str


@dataclass(frozen=True)
class Change:
    """Edits that belong together. The higher the `cost`, the less likely it is that they are right."""

    cost: float
    edits: tuple[Edit, ...]
    summary: str = ""


def change(cost: float, *edits: Edit, summary: str = "") -> Change:
    return Change(cost, tuple(sorted(edits, key=lambda edit: edit[:2])), summary)


def disjoint(edits: tuple[Edit, ...]) -> bool:
    return all(one.end <= two.start for one, two in pairwise(sorted(edits)))


class Source:
    def __init__(self, code: str) -> None:
        self.code = code
        self.tree = ast.parse(code)
        self.nodes = list(ast.walk(self.tree))
        self.parents = {child: node for node in self.nodes for child in ast.iter_child_nodes(node)}
        self._line_starts = [0, *(match.end() for match in re.finditer(r"\r\n?|\n", code)), len(code)]
        self._newline = "\r\n" if "\r\n" in code else "\n"
        self._ascii = code.isascii()
        bodies = (node.body[0] for node in self.tree.body if isinstance(node, Definition))
        self._step = next(filter(None, map(self.indent, bodies)), "    ")

    def apply(self, edits: tuple[Edit, ...]) -> str:
        code = self.code
        for start, end, text in reversed(edits):
            code = code[:start] + text + code[end:]
        return code

    def start(self, node: Located) -> int:
        if decorators := getattr(node, "decorator_list", None):
            return self.code.rindex("@", 0, self.start(decorators[0]))
        return self._offset(node.lineno, node.col_offset)

    def end(self, node: Located) -> int:
        return self._offset(node.end_lineno or node.lineno, node.end_col_offset or 0)

    def _offset(self, line: int, byte: int) -> int:
        start = self._line_starts[line - 1]
        return start + (
            byte if self._ascii else len(self.code[start : start + byte].encode()[:byte].decode())
        )

    def text(self, node: Located, level: Level = Level.TUPLE) -> str:
        """The node as written, in parentheses if it binds more loosely than `level`."""
        text = self.code[self.start(node) : self.end(node)]
        return f"({text})" if isinstance(node, ast.expr) and level_of(node) < level else text

    def ancestors(self, node: ast.AST) -> Iterator[ast.AST]:
        while node in self.parents:
            node = self.parents[node]
            yield node

    def statement(self, node: ast.AST) -> ast.stmt:
        return next(each for each in (node, *self.ancestors(node)) if isinstance(each, ast.stmt))

    def function(self, node: ast.AST) -> Function | None:
        return next((each for each in self.ancestors(node) if isinstance(each, Function)), None)

    def is_annotation(self, node: ast.AST) -> bool:
        for parent in self.ancestors(node):
            if node in (getattr(parent, "annotation", None), getattr(parent, "returns", None)):
                return True
            node = parent
        return False

    def is_in_fstring(self, node: ast.AST) -> bool:
        """Positions there can't be relied on, and not every expression can be written there."""
        return any(isinstance(each, ast.JoinedStr) for each in self.ancestors(node))

    def block(self, statement: ast.stmt) -> list[ast.stmt]:
        """The statement and its neighbours."""
        fields = (value for _, value in ast.iter_fields(self.parents[statement]))
        return next(value for value in fields if isinstance(value, list) and statement in value)

    def indent(self, statement: ast.stmt) -> str:
        line = self.code[self._line_starts[statement.lineno - 1] : self._line_starts[statement.lineno]]
        return line[: len(line) - len(line.lstrip(" \t"))]

    def owns_line(self, statement: ast.stmt) -> bool:
        """False after a colon or semicolon, and for an `elif`: nothing can be put in front of those."""
        first = self.start(statement)
        return statement.col_offset == len(self.indent(statement)) and not self.code.startswith("elif", first)

    def line_end(self, node: Located) -> int:
        """Where the node's last line ends, after any comment."""
        line = self.code[self.end(node) : self._line_starts[node.end_lineno or node.lineno]]
        return self.end(node) + len(line.rstrip("\r\n"))

    def lines(self, statements: Sequence[ast.stmt]) -> str:
        """Neighbouring statements as written, moved to the left margin."""
        text = self.code[self.start(statements[0]) : self.line_end(statements[-1])]
        return text.replace(self._newline + self.indent(statements[0]), "\n").replace("\r\n", "\n")

    def replace(self, node: ast.expr, text: str) -> Edit:
        """Puts an expression in the node's place, in parentheses only if it needs them."""
        start, end, parent = self.start(node), self.end(node), self.parents[node]
        enclosed = self.code[start - 1 : start] == "(" and self.code[end : end + 1] == ")"
        shares_brackets = isinstance(parent, ast.Call) and end == self.end(parent)
        if shares_brackets or (not enclosed and _level_of_text(text) < level_needed(parent, node)):
            text = f"({text})"
        return Edit(start, end, text)

    def swap(self, one: ast.expr, other: ast.expr) -> tuple[Edit, Edit]:
        return self.replace(one, self.text(other)), self.replace(other, self.text(one))

    def rewrite(self, statements: Sequence[ast.stmt], lines: str) -> Edit:
        """Puts `lines`, written at the left margin, in the place of neighbouring statements."""
        first = statements[0]
        return Edit(self.start(first), self.line_end(statements[-1]), self._indented(lines, first))

    def before(self, statement: ast.stmt, lines: str) -> Edit:
        text = self._indented(lines, statement) + self._newline + self.indent(statement)
        return Edit(self.start(statement), self.start(statement), text)

    def after(self, statement: ast.stmt, lines: str) -> Edit:
        end = self.line_end(statement)
        return Edit(end, end, self._indented("\n" + lines, statement))

    def delete(self, statements: Sequence[ast.stmt]) -> Edit:
        first, last = statements[0], statements[-1]
        if len(statements) == len(self.block(first)) or not self.owns_line(first):
            return Edit(self.start(first), self.end(last), "pass")
        return Edit(
            self._line_starts[first.lineno - 1], self._line_starts[last.end_lineno or last.lineno], ""
        )

    def importing(self, module: str) -> tuple[Edit, ...]:
        """Adds `import module` among the first imports, in alphabetical order, unless it is there."""
        body = [node for node in self.tree.body if not _is_preamble(node)]
        imports = list(takewhile(lambda node: isinstance(node, ast.Import | ast.ImportFrom), body))
        if any(ast.unparse(node) == f"import {module}" for node in imports):
            return ()
        if earlier := list(takewhile(lambda node: _sorts_before(node, module), imports)):
            return (self.after(earlier[-1], f"import {module}"),)
        if imports:
            gap = "" if _is_standard(imports[0]) else "\n"
            return (self.before(imports[0], f"import {module}{gap}"),)
        if preamble := self.tree.body[: self.tree.body.index(body[0])]:
            return (self.after(preamble[-1], f"\nimport {module}"),)
        return (self._above(body[0], f"import {module}"),)

    def top(self, node: ast.AST) -> ast.stmt:
        """The module-level statement that holds the node."""
        return self.statement(
            next(each for each in (node, *self.ancestors(node)) if self.parents[each] is self.tree)
        )

    def defining(self, near: ast.AST, lines: str, needs: Iterable[ast.AST] = ()) -> Edit:
        """Adds lines to the module's opening constants or, if `needs` come later, above `near`'s definition."""
        top = self.top(near)
        opening = list(
            takewhile(lambda node: node is not top and not isinstance(node, Definition), self.tree.body)
        )
        if not opening or any(self.top(each) not in opening for each in needs):
            return self._above(top, lines)
        joins = isinstance(opening[-1], ast.Assign | ast.AnnAssign) and "\n " not in lines
        return self.after(opening[-1], lines if joins else f"\n{lines}")

    def _above(self, definition: ast.stmt, lines: str) -> Edit:
        """Comments that sit right above a definition stay with it."""
        line = bisect_right(self._line_starts, self.start(definition)) - 1
        while line and re.match(r"#(?!!)", self.code[self._line_starts[line - 1] : self._line_starts[line]]):
            line -= 1
        start = self._line_starts[line]
        return Edit(start, start, self._indented(f"{lines}\n\n\n", definition))

    def nested(self, lines: str) -> str:
        """`lines`, one level deeper in the module's own style."""
        return re.sub(r"(?m)^(?=.)", self._step, lines)

    def _indented(self, lines: str, like: ast.stmt) -> str:
        return re.sub(r"\n(?=.)", "\n" + self.indent(like), lines).replace("\n", self._newline)


def is_docstring(node: ast.AST) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _is_preamble(node: ast.stmt) -> bool:
    return is_docstring(node) or (isinstance(node, ast.ImportFrom) and node.module == "__future__")


def _is_standard(node: ast.stmt) -> bool:
    """Whether it imports from the standard library."""
    if isinstance(node, ast.ImportFrom):
        return not node.level and (node.module or "").partition(".")[0] in sys.stdlib_module_names
    return isinstance(node, ast.Import) and node.names[0].name.partition(".")[0] in sys.stdlib_module_names


def _sorts_before(node: ast.stmt, module: str) -> bool:
    return isinstance(node, ast.Import) and _is_standard(node) and node.names[0].name < module


@lru_cache(maxsize=4096)
def _level_of_text(text: str) -> Level:
    try:
        node = ast.parse(text, mode="eval").body
    except SyntaxError:
        return Level.TUPLE
    return Level.ATOM if node.col_offset > 0 else level_of(node)
