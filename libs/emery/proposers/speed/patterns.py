"""Rewrites that can be written as before and after. In both, a name in capitals stands for any expression."""

import ast
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from emery.proposers.rewriting.facts import Kinds
from emery.proposers.rewriting.source import Source
from emery.proposers.speed.effects import free_names, names_in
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
    pure: str = ""
    when: Callable[[Bindings], bool] = lambda _: True
    module: str | None = None
    simplifies: bool = False

    def apply(self, node: ast.expr | ast.stmt, program: Program) -> Iterator[Rewrite]:
        for text in self.before:
            pattern, bound = _parsed(text).tree.body, Bindings()
            if len(pattern) == 1 and isinstance(pattern[0], ast.Expr):
                if isinstance(node, ast.expr) and _match(pattern[0].value, node, bound):
                    yield from self._rewritten([node], bound, program)
            elif isinstance(node, ast.stmt) and type(node) is type(pattern[0]):
                block = program.source.block(node)
                statements = block[block.index(node) :][: len(pattern)]
                if program.source.owns_line(node) and _match(pattern, statements, bound):
                    yield from self._rewritten(statements, bound, program)

    def _rewritten(self, nodes: list[Any], bound: Bindings, program: Program) -> Iterator[Rewrite]:
        if not self._holds(nodes, bound, program):
            return
        source, template = program.source, _parsed(self.after)
        holes = [each for each in template.nodes if isinstance(each, ast.Name) and each.id in bound]
        text = template.apply(
            tuple(sorted(template.replace(hole, source.text(bound[hole.id])) for hole in holes))
        )
        if isinstance(nodes[0], ast.expr):
            edit = source.replace(nodes[0], text)
        else:
            text = text.replace("\n    ", "\n" + source.nested("x")[:-1])
            edit = program.restate(nodes, text)
        imports = source.importing(self.module) if self.module else ()
        yield rewrite(self.summary, *imports, edit, simplifies=self.simplifies)

    def _holds(self, nodes: list[ast.AST], bound: Bindings, program: Program) -> bool:
        facts = program.facts
        changed = set().union(*map(program.effects.changed, nodes))
        fixed = [bound[name] for name in self.fixed.split() if name in bound]
        loops = (each for node in nodes for each in ast.walk(node) if isinstance(each, ast.For))
        return (
            all(facts.always(bound[name], kinds) for name, kinds in self.kinds.items() if name in bound)
            and all(facts.holds(bound[name], kinds) for name, kinds in self.items.items())
            and all(program.is_reusable(each) and not free_names(each) & changed for each in fixed)
            and all(program.effects.is_pure(bound[name]) for name in self.pure.split())
            and not any(program.leaks(loop.target) for loop in loops)
            and not _builtins_in(self.after) & program.effects.changed(program.scope(nodes[0]))
            and self.when(bound)
        )


@cache
def _parsed(text: str) -> Source:
    return Source(text)


def _builtins_in(template: str) -> set[str]:
    return {name for name in names_in(_parsed(template).tree) if name.islower()}


def _match(pattern: Any, node: Any, bound: Bindings) -> bool:
    if isinstance(pattern, ast.arg) and isinstance(node, ast.arg):
        pattern, node = ast.Name(pattern.arg), ast.copy_location(ast.Name(node.arg, ast.Store()), node)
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
