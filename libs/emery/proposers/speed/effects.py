"""What code may change, and whether that can alter the value of an expression."""

import ast
from collections.abc import Iterator
from typing import NamedTuple

from emery.proposers.rewriting.facts import SIZED, Facts
from emery.proposers.rewriting.source import Function, Source
from emery.proposers.speed import library
from emery.proposers.speed.names import Names, bound_in, free_names, is_path
from emery.proposers.speed.usage import Usage

_BUILT_IN = SIZED | library.IMMUTABLE
_CALLABLE = library.CODE - {"module"}


class Write(NamedTuple):
    """A change to an object, or to one attribute of it."""

    target: ast.expr | None
    attribute: str | None = None


_OUTSIDE = Write(None)
"""Output, or a change to what the module or another one holds."""
_PAUSE = Write(None, "*")
"""Other code runs meanwhile, and may change all that it can reach."""


class Effects:
    """Follows calls into the module's own functions, and reads only those that it is led to."""

    def __init__(self, source: Source, facts: Facts, names: Names, usage: Usage) -> None:
        self._source, self._facts, self._names, self._usage = source, facts, names, usage
        self._direct: dict[ast.AST, list[Write]] = {}
        self._callees: dict[ast.AST, set[Function]] = {}

    def writes(self, node: ast.AST) -> list[Write]:
        called = (write for function in self.reached(node) for write in self._own_writes(function))
        return [*self._own_writes(node), *filter(self._is_visible, called)]

    def is_pure(self, node: ast.AST) -> bool:
        """It changes no object, prints nothing and uses up no iterator."""
        return not self.writes(node)

    def is_quiet(self, node: ast.AST) -> bool:
        """It changes only the function's own containers."""
        return not any(map(self._is_visible, self.writes(node)))

    def is_steady(self, node: ast.AST, *region: ast.AST, but: tuple[ast.AST, ...] = ()) -> bool:
        """Running `region` leaves the node's value as it is, apart from changes made through `but`."""
        names = set().union(*map(free_names, [node, *self.reached(node)]))
        if names & bound_in(*region) or (names & self._names.shared and any(map(self.writes, region))):
            return False
        return self.is_unaltered(node, *region, but=but)

    def is_unaltered(self, node: ast.AST, *region: ast.AST, but: tuple[ast.AST, ...] = ()) -> bool:
        """Running `region` changes no object that the node reads, though it may bind its names anew."""
        writes = [write for each in region for write in self.writes(each) if write.target not in but]
        parts = [part for each in (node, *self.reached(node)) for part in ast.walk(each)]
        read = [part for part in parts if isinstance(part, ast.expr) and self._is_mutable(part)]
        return not any(self._touches(write, part) for write in writes for part in read)

    def reached(self, node: ast.AST) -> set[Function]:
        """The module's functions that it may call, at any depth."""
        found, pending = set[Function](), [node]
        while pending:
            fresh = self._called_by(pending.pop()) - found
            found |= fresh
            pending += fresh
        return found

    def _called_by(self, node: ast.AST) -> set[Function]:
        if node not in self._callees:
            parts = [each for each in ast.walk(node) if isinstance(each, ast.Name | ast.Attribute)]
            getters = (self._names.properties.get(getattr(each, "attr", ""), []) for each in parts)
            self._callees[node] = set(filter(None, map(self._names.function, parts))).union(*getters)
        return self._callees[node]

    def _is_visible(self, write: Write) -> bool:
        return write.target is None or not self._usage.is_own(write.target)

    def _is_mutable(self, part: ast.expr) -> bool:
        if not isinstance(part, ast.Name | ast.Attribute | ast.Subscript) or not isinstance(
            part.ctx, ast.Load
        ):
            return False
        return not self._usage.is_immutable(part) and not self._facts.always(part, library.CODE)

    def _touches(self, write: Write, part: ast.expr) -> bool:
        target, own = write.target, self._usage.is_own(part)
        if target is None:
            if not isinstance(part, ast.Name) or own or self._usage.is_constant(part):
                return False
            return write is _PAUSE or not self._names.is_local(part)
        taken = getattr(self._source.parents[part], "attr", None)
        whole = taken is None or self._usage.method_call(part) is not None
        if write.attribute and not whole:
            return taken == write.attribute
        written, read = ast.unparse(target), ast.unparse(part)
        if written == read or (whole and written.startswith((f"{read}.", f"{read}["))):
            return True
        return not self._usage.is_own(target) and self._may_alias(target, part, own)

    def _may_alias(self, target: ast.expr, part: ast.expr, own: bool) -> bool:
        """Objects of one kind may be one object, unless they are two attributes of the same owner."""
        match target, part:
            case ast.Attribute(one, first), ast.Attribute(other, second) if first != second:
                if ast.unparse(one) == ast.unparse(other):
                    return False
        kinds = self._facts.items(part) | (frozenset() if own else self._facts.kinds(part))
        if written := self._facts.kinds(target):
            return bool(written & kinds)
        return bool(kinds & SIZED - library.IMMUTABLE)

    def _own_writes(self, node: ast.AST) -> list[Write]:
        if node not in self._direct:
            self._direct[node] = [write for each in ast.walk(node) for write in self._writes_at(each)]
        return self._direct[node]

    def _writes_at(self, node: ast.AST) -> Iterator[Write]:
        match node:
            case ast.Attribute(owner, attribute, ast.Store() | ast.Del()):
                yield Write(owner, attribute)
            case ast.Subscript(owner, _, context):
                if not isinstance(context, ast.Load) or "defaultdict" in self._facts.kinds(owner):
                    yield Write(owner)
            case ast.AugAssign(target, _, value) if not self._facts.always(value, library.IMMUTABLE):
                yield Write(target)
            case ast.Await() | ast.Yield() | ast.YieldFrom() | ast.AsyncFor() | ast.AsyncWith():
                yield _PAUSE
            case ast.Global() | ast.Nonlocal() | ast.NamedExpr() | ast.With() | ast.comprehension(is_async=1):
                yield _OUTSIDE
            case ast.For(_, items) | ast.comprehension(_, items) | ast.Starred(items):
                yield from self._consumed(items)
            case ast.Compare(_, [ast.In() | ast.NotIn()], [items]):
                yield from self._consumed(items)
            case ast.Call():
                yield from self._writes_of_call(node)

    def _consumed(self, items: ast.expr) -> Iterator[Write]:
        """Running through anything but a built-in container may use it up."""
        held = is_path(items) or isinstance(items, ast.Subscript)
        if held and self._facts.kinds(items) - _BUILT_IN - _CALLABLE:
            yield from (Write(items), _OUTSIDE)

    def _writes_of_call(self, call: ast.Call) -> Iterator[Write]:
        function, arguments = call.func, [*call.args, *(each.value for each in call.keywords)]
        if self._names.function(function):
            return
        owner, method = (function.value, function.attr) if isinstance(function, ast.Attribute) else (None, "")
        built_in = owner is not None and self._facts.kinds(owner) <= _BUILT_IN
        if owner and built_in and method in library.ALTERING:
            yield Write(owner)
        elif not self._is_harmless(function):
            yield _OUTSIDE
            yield from (Write(each) for each in (owner, *arguments) if each and self._is_mutable(each))
            return
        name = self._names.qualified(function)
        if name not in library.INSPECTING and (name or method in library.COPYING):
            yield from (write for each in call.args for write in self._consumed(each))
        callbacks = [each for each in arguments if is_path(each) and self._facts.kinds(each) & _CALLABLE]
        if name != "isinstance" and not all(
            self._names.function(f) or self._is_harmless(f) for f in callbacks
        ):
            yield _OUTSIDE

    def _is_harmless(self, function: ast.expr) -> bool:
        name = self._names.qualified(function)
        if name in library.PURE or name.rpartition(".")[0] in library.PURE_OWNERS:
            return True
        if not isinstance(function, ast.Attribute):
            return False
        kinds = self._facts.kinds(function.value)
        if kinds and kinds <= library.IMMUTABLE:
            return function.attr not in ("now", "utcnow", "today", "pack_into")
        return kinds <= _BUILT_IN and function.attr in library.READING and bool(kinds or not name)
