"""A program as the rewrites see it: its text, what was seen as it ran, and what can be worked out from both."""

import ast
import builtins
import keyword
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

from emery.proposers.rewriting.facts import Facts, Kinds
from emery.proposers.rewriting.source import Edit, Function, Source
from emery.proposers.speed.effects import Effects
from emery.proposers.speed.names import Comprehension, Names, names_in, uses_of
from emery.proposers.speed.usage import Usage


@dataclass(frozen=True)
class Rewrite:
    summary: str
    edits: tuple[Edit, ...]
    simplifies: bool = False


def rewrite(summary: str, *edits: Edit, simplifies: bool = False) -> Rewrite:
    return Rewrite(summary, tuple(sorted(edits, key=lambda edit: edit[:2])), simplifies)


class Program:
    def __init__(self, source: Source, facts: Facts, entry_point: str) -> None:
        self.source, self.facts, self.entry_point = source, facts, entry_point
        self.names = Names(source)
        self.usage = Usage(source, facts, self.names)
        self.effects = Effects(source, facts, self.names, self.usage)

    def fresh(self, name: str, near: ast.AST | None = None, taken: Collection[str] = ()) -> str:
        """A name that is free in the function around `near` or, without that, in the whole module."""
        used = self._words if near is None else names_in(self.scope(near))
        options = (f"{name}_{number}" if number > 1 else name for number in count(1))
        return next(
            each
            for each in options
            if each not in used
            and each not in taken
            and not (keyword.iskeyword(each) or hasattr(builtins, each))
            and not (near and self.names.bindings(each, near))
        )

    @cached_property
    def _words(self) -> set[str]:
        return set(re.findall(r"\w+", self.source.code))

    def scope(self, node: ast.AST) -> ast.AST:
        return self.source.function(node) or self.source.tree

    def has_builtins(self, near: ast.AST, *names: str) -> bool:
        """None of these built-ins is hidden by a name of the program's."""
        return not any(self.names.bindings(name, near) for name in names)

    def parts_of(self, function: Function) -> list[ast.expr]:
        """The expressions of its own body that ran and can be edited, in the order of the text."""
        source = self.source
        parts = (each for statement in function.body for each in ast.walk(statement))
        ran = (each for each in parts if isinstance(each, ast.expr) and self.facts.hits(each))
        own = (each for each in ran if source.function(each) is function and not source.is_in_fstring(each))
        return sorted(own, key=source.start)

    def copies_of(self, node: ast.expr, *region: ast.AST) -> list[ast.expr]:
        """The same expression wherever it ran and can be edited, in the order of the text."""
        text = ast.unparse(node)
        alike = (each for part in region for each in ast.walk(part) if isinstance(each, type(node)))
        ran = (each for each in alike if self.facts.hits(each) and ast.unparse(each) == text)
        return sorted((each for each in ran if not self.source.is_in_fstring(each)), key=self.source.start)

    def is_deferred(self, node: ast.AST, within: ast.AST) -> bool:
        """It stands in a function or generator that may run after `within` has."""
        for outer in self.source.ancestors(node):
            if outer is within:
                break
            lazy = isinstance(outer, ast.GeneratorExp) and not self.usage.is_drained(outer)
            if lazy or isinstance(outer, ast.Lambda | ast.FunctionDef | ast.AsyncFunctionDef):
                return True
        return False

    def is_caught(self, node: ast.AST) -> bool:
        """The function may go on after an error here, and see what was half done."""
        return any(
            isinstance(each, ast.Try | ast.TryStar | ast.With | ast.AsyncWith)
            for each in self.source.ancestors(node)
        )

    def leaks(self, target: ast.expr) -> bool:
        """Whether a loop variable is also read outside the loops and comprehensions that bind it."""
        return bool(names_in(target) & self.names.shared) or any(
            isinstance(use.ctx, ast.Load)
            and not any(_binds(each, name, use) for each in self.source.ancestors(use))
            for name in names_in(target)
            for use in uses_of(name, self.scope(target))
        )

    def is_list(self, node: ast.expr) -> bool:
        return self.facts.always(node, Kinds({"list"}))

    def restate(self, statements: Sequence[ast.stmt], lines: str) -> Edit:
        """Replaces statements. Their comments move to the lines above."""
        found = re.findall(r"""(?m)(#[^"'\n]*|(?<=\s)# .*)$""", self.source.lines(statements))
        comments = "".join(f"{comment}\n" for comment in found if comment not in lines)
        return self.source.rewrite(statements, comments + lines)


def _binds(node: ast.AST, name: str, use: ast.Name) -> bool:
    if isinstance(node, ast.Lambda):
        return any(each.arg == name for each in node.args.args)
    loops: list[ast.For] | list[ast.comprehension]
    loops = (
        node.generators if isinstance(node, Comprehension) else [node] if isinstance(node, ast.For) else []
    )
    return any(name in names_in(loop.target) and use not in ast.walk(loop.iter) for loop in loops)
