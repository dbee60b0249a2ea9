"""Expressions that can be written as before and after. In both, a name in capitals stands for any expression."""

import ast
import builtins
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from emery.proposers.rewriting.facts import Kinds
from emery.proposers.rewriting.source import Edit, Source
from emery.proposers.speed.names import bound_in, free_names, names_in
from emery.proposers.speed.program import Program, Rewrite, rewrite

Bindings = dict[str, ast.expr]


@dataclass(frozen=True)
class Rule:
    summary: str
    before: tuple[str, ...]
    after: str
    kinds: dict[str, Kinds] = field(default_factory=dict)
    items: dict[str, Kinds] = field(default_factory=dict)
    fixed: str = ""
    """Placeholders that must have no effects, and depend on nothing that the matched code binds."""
    when: Callable[[Bindings, Program], bool] = lambda _bound, _program: True
    imports: str | None = None
    """The library function that `after` calls."""
    simplifies: bool = False

    def apply(self, node: ast.AST, program: Program) -> Iterator[Rewrite]:
        for text in self.before:
            [pattern], bound = _parsed(text).tree.body, Bindings()
            assert isinstance(pattern, ast.Expr)
            if isinstance(node, ast.expr) and _match(pattern.value, node, bound):
                yield from self._rewritten(node, bound, program)

    def _rewritten(self, node: ast.expr, bound: Bindings, program: Program) -> Iterator[Rewrite]:
        if not self._holds(node, bound, program):
            return
        after, imports = self.after, tuple[Edit, ...]()
        if self.imports:
            if not (reference := program.names.reference(self.imports, node)):
                return
            after, imports = after.replace(self.imports, reference[0]), reference[1]
        source, template = program.source, _parsed(after)
        holes = [each for each in template.nodes if isinstance(each, ast.Name) and each.id in bound]
        text = template.apply(
            tuple(sorted(template.replace(hole, source.text(bound[hole.id])) for hole in holes))
        )
        yield rewrite(self.summary, *imports, source.replace(node, text), simplifies=self.simplifies)

    def _holds(self, node: ast.expr, bound: Bindings, program: Program) -> bool:
        facts, changed = program.facts, bound_in(node)
        fixed = [bound[name] for name in self.fixed.split()]
        return (
            all(facts.always(bound[name], kinds) for name, kinds in self.kinds.items())
            and all(facts.holds(bound[name], kinds) for name, kinds in self.items.items())
            and all(program.effects.is_pure(each) and not free_names(each) & changed for each in fixed)
            and program.has_builtins(node, *_builtins_in(*self.before, self.after))
            and self.when(bound, program)
        )


@cache
def _parsed(text: str) -> Source:
    return Source(text)


def _builtins_in(*templates: str) -> set[str]:
    return names_in(*(_parsed(each).tree for each in templates)) & vars(builtins).keys()


def _match(pattern: Any, node: Any, bound: Bindings) -> bool:
    if isinstance(pattern, ast.Name) and pattern.id.isupper():
        return isinstance(node, ast.expr) and _bind(pattern.id, node, bound)
    if isinstance(pattern, list):
        return len(pattern) == len(node) and all(
            _match(p, n, bound) for p, n in zip(pattern, node, strict=True)
        )
    if not isinstance(pattern, ast.AST):
        return type(pattern) is type(node) and pattern == node
    # A consumed list comprehension and a generator expression are written alike in rules.
    if type(pattern) is not type(node) and not (
        isinstance(pattern, ast.GeneratorExp) and isinstance(node, ast.ListComp)
    ):
        return False
    fields = (name for name in pattern._fields if name not in ("ctx", "kind", "type_comment"))
    return all(_match(getattr(pattern, name), getattr(node, name), bound) for name in fields)


def _bind(name: str, node: ast.expr, bound: Bindings) -> bool:
    """Keeps a place where the value is read, since that is where its kinds were seen."""
    known = bound.setdefault(name, node)
    if isinstance(node, ast.Starred | ast.Slice) or ast.unparse(known) != ast.unparse(node):
        return False
    if isinstance(getattr(known, "ctx", None), ast.Store):
        bound[name] = node
    return True
