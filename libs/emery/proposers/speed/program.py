"""A program as the rewrites see it: its text, what was seen as it ran, and where work can move to."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

from emery.proposers.rewriting.facts import Facts, Kinds
from emery.proposers.rewriting.source import Edit, Source
from emery.proposers.speed.effects import Comprehension, Effects, free_names, names_in, uses_of

_ONE_SHOT = re.compile(r"generator|map|filter|zip|enumerate|reversed|.*iterator")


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
        self.effects = Effects(source)
        self._words = set(re.findall(r"\w+", source.code))

    def fresh(self, name: str) -> str:
        options = (f"{name}_{number}" if number > 1 else name for number in count(1))
        return next(each for each in options if each not in self._words)

    def named_after(self, node: ast.expr, form: str) -> str:
        words = [
            each.id for each in ast.walk(node) if isinstance(each, ast.Name) and each.id not in _CALLABLES
        ]
        return self.fresh(form.format(words[0] if words else "known"))

    def scope(self, node: ast.AST) -> ast.AST:
        return self.source.function(node) or self.source.tree

    def is_reusable(self, node: ast.expr) -> bool:
        """Evaluating it changes nothing, and uses up no iterator."""
        kinds = (
            kind for each in ast.walk(node) if isinstance(each, ast.Name) for kind in self.facts.kinds(each)
        )
        return self.effects.is_pure(node) and not any(map(_ONE_SHOT.fullmatch, kinds))

    def is_lazy(self, node: ast.expr) -> bool:
        return any(map(_ONE_SHOT.fullmatch, self.facts.kinds(node)))

    def site(self, node: ast.expr, names: set[str] | None = None) -> ast.stmt | None:
        """The outermost statement that evaluates the node repeatedly while `names`, or its own, stay as they are."""
        names = free_names(node) if names is None else names
        found, repeats = None, False
        inner: ast.AST = node
        for outer in self.source.ancestors(node):
            if outer is self.scope(node):
                break
            repeats |= _repeats(outer, inner, node)
            if isinstance(outer, ast.stmt):
                looping = isinstance(outer, ast.For | ast.While) and repeats
                if names & self.effects.changed(outer if looping or isinstance(inner, ast.stmt) else inner):
                    break
                if repeats and self.source.owns_line(outer):
                    found, repeats = outer, False
            inner = outer
        return found

    def leaks(self, target: ast.expr) -> bool:
        """Whether a loop variable is also read outside the loops and comprehensions that bind it."""
        return any(
            isinstance(use.ctx, ast.Load)
            and not any(_binds(each, name, use) for each in self.source.ancestors(use))
            for name in names_in(target)
            for use in uses_of(name, self.scope(target))
        )

    def is_used_after(self, name: str, loop: ast.stmt) -> bool:
        repeated = any(isinstance(each, ast.For | ast.While) for each in self.source.ancestors(loop))
        uses = set(uses_of(name, self.scope(loop))) - set(uses_of(name, loop))
        return any(isinstance(use.ctx, ast.Load) and (repeated or use.lineno > loop.lineno) for use in uses)

    def method_call(self, subject: ast.expr) -> tuple[str, ast.Call] | None:
        """The method that is called on this expression, if one is."""
        method = self.source.parents[subject]
        call = self.source.parents.get(method)
        if isinstance(method, ast.Attribute) and isinstance(call, ast.Call) and call.func is method:
            return method.attr, call
        return None

    def passed_to(self, argument: ast.expr) -> str | None:
        """The function that is called with this expression alone, if one is."""
        match self.source.parents[argument]:
            case ast.Call(func=ast.Name(id=name), args=[only], keywords=[]) if only is argument:
                return name
        return None

    def is_tested(self, node: ast.expr) -> bool:
        """Whether only its truth matters."""
        parent = self.source.parents[node]
        if isinstance(parent, ast.BoolOp):
            return self.is_tested(parent)
        return getattr(parent, "test", None) is node or isinstance(getattr(parent, "op", None), ast.Not)

    def is_list(self, node: ast.expr) -> bool:
        return self.facts.always(node, Kinds({"list"}))

    def restate(self, statements: Sequence[ast.stmt], lines: str) -> Edit:
        """Replaces statements. Their comments move to the lines above."""
        found = re.findall(r"""(?m)(#[^"'\n]*|(?<=\s)# .*)$""", self.source.lines(statements))
        comments = "".join(f"{comment}\n" for comment in found if comment not in lines)
        return self.source.rewrite(statements, comments + lines)


_CALLABLES = {
    "len",
    "sum",
    "min",
    "max",
    "sorted",
    "set",
    "list",
    "range",
    "str",
    "int",
    "re",
    "math",
    "enumerate",
}


def _repeats(outer: ast.AST, inner: ast.AST, node: ast.expr) -> bool:
    if isinstance(outer, Comprehension):
        return node not in ast.walk(outer.generators[0].iter)
    if isinstance(outer, ast.For):
        return inner in outer.body
    return isinstance(outer, ast.Lambda) or (isinstance(outer, ast.While) and inner not in outer.orelse)


def _binds(node: ast.AST, name: str, use: ast.Name) -> bool:
    if isinstance(node, ast.Lambda):
        return any(each.arg == name for each in node.args.args)
    loops: list[ast.For] | list[ast.comprehension]
    loops = (
        node.generators if isinstance(node, Comprehension) else [node] if isinstance(node, ast.For) else []
    )
    return any(name in names_in(loop.target) and use not in ast.walk(loop.iter) for loop in loops)
